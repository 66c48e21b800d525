"""Real recordings. They are other people's measurements, so they live outside the project."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("WIND_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


def real(name):
    """The path of a real recording. Skips the calling test where it is absent."""
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"needs the recording {name}; set WIND_TEST_DATA to the folder that holds it")
    return path
