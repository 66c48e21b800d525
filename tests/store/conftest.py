import pytest

from monitor.store import outbox
from monitor.store.database import Database


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "var", owner=True) as database:
        outbox.set_readers(database, {"influx": ["samples", "alerts"]})
        yield database
