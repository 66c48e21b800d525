import pytest

from tests.system import harness


@pytest.fixture
def start(tmp_path, mosquitto, caplog):
    """Starts the service in this process, on the test's folder and broker, after stopping the one before."""
    running = []

    def start(influx=None, **tables):
        while running:
            running.pop().stop()
        running.append(harness.started(tmp_path, mosquitto, influx, **tables))
        return running[0]

    yield start
    for service in running:
        service.stop()
        assert service.failure is None
    # A background thread logs its errors and carries on.
    assert not [record.getMessage() for record in caplog.get_records("call") if record.exc_info]
