import pytest

from monitor.service.service import Service
from monitor.service.settings.loading import from_tables


@pytest.fixture
def boot(tmp_path):
    """Ends the service before, as a crash would, and builds another on the same folder."""
    running = []

    def boot(**tables):
        while running:
            running.pop().stop()
        running.append(Service(from_tables({"data_dir": tmp_path / "var", **tables})))
        return running[0]

    yield boot
    running.pop().stop()
