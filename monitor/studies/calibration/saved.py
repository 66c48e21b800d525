"""A finished calibration: how it predicts, and how it is kept as JSON."""

from dataclasses import dataclass

import msgspec
import numpy as np

from monitor.core.calibration_factors import FORMAT, SECTORS, VERSION, check_format
from monitor.errors import InputError
from monitor.series.arrays import Floats, Integers, sector_of
from monitor.studies.calibration import bins
from monitor.studies.calibration.features import Feature, FeatureColumn, Values, matrix
from monitor.studies.calibration.filters import RecordFilter, any_stuck
from monitor.studies.calibration.models import Model, for_farm

BASELINE, FARM = "bins", "farm"
# Why a row lies outside what was trained. The first that applies is given.
REASONS = ("", "speed", "direction", "feature", "stuck")


class Target(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    method: str
    test_rmse: float
    factors: list[float]
    counts: list[int]
    # The range of each feature in the records that were learned from.
    low: list[float]
    high: list[float]
    model: Model | None = None  # none for the bins, or where the farm's serves


@dataclass(frozen=True)
class Prediction:
    """For the rows that have their inputs."""

    rows: Integers
    speed: Floats
    reason: Integers  # a place in REASONS


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    format: str = FORMAT
    version: int = VERSION
    synthetic: bool = False
    start: str
    end: str
    step: float
    columns: list[FeatureColumn]  # the reference, its vane, then the others
    limits: RecordFilter
    features: list[Feature]
    targets: list[Target]
    farm: Model | None = None

    def __post_init__(self) -> None:
        names, width = {column.name for column in self.columns}, len(self.features)
        if [column.role for column in self.columns[:2]] != ["speed", "direction"] or not (self.targets and width):
            raise ValueError("it lacks a reference, a vane, a feature or a target")
        if not all(names.issuperset(feature.columns) for feature in self.features):
            raise ValueError("a feature needs a column that is not listed")
        if self.farm:
            self.farm.check(width + len(self.targets))
        for each in self.targets:
            if {len(each.factors), len(each.counts)} != {SECTORS} or {len(each.low), len(each.high)} != {width}:
                raise ValueError("a target's lists have the wrong length")
            if each.method != BASELINE and not (self.farm if each.method == FARM else each.model):
                raise ValueError("a target's model is absent")
            if each.model:
                each.model.check(width)

    @property
    def needed(self) -> list[FeatureColumn]:
        """The columns that predicting needs. The direction bins need only the reference and its vane."""
        return self.columns if any(each.method != BASELINE for each in self.targets) else self.columns[:2]

    def predict(self, number: int, values: Values, step: float | None = None) -> Prediction:
        """The speeds at one target. `step` is that of the rows in seconds, if it is not the calibration's own."""
        target = self.targets[number]
        columns = self.columns[:2] if target.method == BASELINE else self.columns
        reference, direction = values[columns[0].name], values[columns[1].name]
        features = (
            np.column_stack([reference, direction]) if target.method == BASELINE else matrix(self.features, values)
        )
        rows = np.flatnonzero(np.isfinite(features).all(axis=1))
        reference, direction, features = reference[rows], direction[rows], features[rows]
        sector = sector_of(direction, SECTORS)
        if target.method == BASELINE:
            ratio, unusual = np.take(target.factors, sector), np.zeros(len(rows), bool)
        else:
            model = self.farm if target.method == FARM else target.model
            assert model
            ratio = model.ratio(for_farm(features, number, len(self.targets)) if target.method == FARM else features)
            # The direction is checked by the bins' counts below, so its sine and cosine need no check of range.
            judged = [feature.formula not in ("sine", "cosine") for feature in self.features]
            unusual = np.asarray(((features < target.low) | (features > target.high))[:, judged].any(axis=1))
        outside = [
            (reference < target.low[0]) | (reference > target.high[0]),
            ~self.limits.in_sector(direction) | (np.take(target.counts, sector) < bins.LEAST_RECORDS),
            unusual,
            any_stuck(columns, values, step or self.step)[rows],
        ]
        return Prediction(rows, ratio * reference, np.select(outside, range(1, len(REASONS)), 0))

    def encode(self) -> bytes:
        return msgspec.json.encode(self) + b"\n"


def decode(data: bytes) -> Calibration:
    try:
        return msgspec.json.decode(check_format(data), type=Calibration)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"it is damaged ({error}). Save it again") from None
