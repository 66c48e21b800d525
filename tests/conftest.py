"""Fixtures for the real servers, and the Hypothesis profiles."""

import os
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.servers import Influx, Mosquitto, chromium

# No deadline: a loaded machine or a first compilation is no failure.
_patient = settings(deadline=None, suppress_health_check=[HealthCheck.too_slow], print_blob=True)
settings.register_profile("seeded", _patient, derandomize=True, database=None, max_examples=50)
settings.register_profile("thorough", _patient, derandomize=False, max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture
def start_mosquitto(tmp_path_factory):
    """Starts brokers with the options of `Mosquitto`, and stops them after the test."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Mosquitto(tmp_path_factory.mktemp("mosquitto"), **options))


@pytest.fixture
def mosquitto(start_mosquitto):
    return start_mosquitto()


@pytest.fixture(scope="session")
def influx_server(tmp_path_factory):
    with Influx(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture
def influx(influx_server):
    """An empty database. The test may stop the server."""
    database = influx_server.fresh()
    yield database
    influx_server.start()
    influx_server.query(f"DROP DATABASE {database.name}")


# Not for the session: while Playwright is open, an event loop runs in the main thread and `asyncio.run` fails.
@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A new page. `page.problems` gathers its uncaught exceptions and console errors."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.problems = []
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("console", lambda message: page.problems.append(message.text) if message.type == "error" else None)
        yield page
