"""The studies' JSON is made from dataclasses, so that renaming a field would rename a key that scripts rely on."""

import dataclasses
import typing
from pathlib import Path

from monitor.studies.calibration.findings import Findings
from monitor.studies.distributions.comparison import Distributions
from monitor.studies.hats.study import Study
from monitor.studies.missing import Missing
from monitor.studies.resource.assessment import Resource
from monitor.studies.turbines.study import FleetStudy

ROOTS = {"hats": Study, "distributions.sensors": Distributions, "resource.sensors": Resource, "calibrate": Findings}
ROOTS |= {"turbines": FleetStudy}


def objects(path, kind):
    """A line for each object: its path, without lists and the keys that come from the data, and then its keys."""
    if not dataclasses.is_dataclass(kind):
        for part in typing.get_args(kind):
            yield from objects(path, part)
    elif kind is not Missing:
        hints = typing.get_type_hints(kind)
        names = [field.name for field in dataclasses.fields(kind) if field.metadata.get("json", True)]
        yield f"{path}: {' '.join(names)}"
        for name in names:
            yield from objects(f"{path}.{name}", hints[name])


def test_the_keys_are_those_that_were_released():
    """A new key goes into the file too. None may leave it."""
    found = [line for path, kind in ROOTS.items() for line in objects(path, kind)]
    assert found == Path(__file__).with_name("json_keys.txt").read_text().splitlines()
