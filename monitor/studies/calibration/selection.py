"""Tuning and choosing by cross-validation in time order. Nothing here is ever given a record of the test part."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from monitor.core.calibration_factors import SECTORS
from monitor.series.arrays import Floats, Integers, Mask, evenly, sector_of
from monitor.studies.calibration import bins, learners
from monitor.studies.calibration.learners import BLEND, BLENDED, TrainedModel, Tuning
from monitor.studies.calibration.saved import BASELINE

# The folds, as shares of the training part. Each is predicted from all that comes before it.
FOLD_EDGES = (0.4, 0.55, 0.7, 0.85)
# A model must beat the baseline's error by this share, or the baseline is kept.
MARGIN = 0.01
# While tuning, a fit takes at most this many records, evenly spread. Consecutive records add little.
TUNING_RECORDS = 6000


@dataclass(frozen=True)
class PairedRecords:
    """Concurrent records of reference and target. `row` is the row of the input."""

    row: Integers
    time: Integers
    target_id: Integers
    reference: Floats
    direction: Floats
    target: Floats
    features: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Mask | Integers) -> "PairedRecords":
        return PairedRecords(**{name: column[rows] for name, column in vars(self).items()})

    @classmethod
    def joined(cls, parts: Sequence["PairedRecords"]) -> "PairedRecords":
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])})

    def subsample(self, most: int) -> "PairedRecords":
        return self[evenly(len(self), most)]

    def fit(self, kind: str, tuning: Tuning, seed: int) -> TrainedModel:
        return learners.fit(kind, tuning, self.features, self.reference, self.target, seed)

    def factors(self) -> Floats:
        return bins.factors(self.direction, self.target / self.reference)

    def by_bins(self, factors: Floats) -> Floats:
        return factors[sector_of(self.direction, SECTORS)] * self.reference

    def by_model(self, fit: TrainedModel) -> Floats:
        return fit.model.ratio(self.features) * self.reference


@dataclass(frozen=True)
class TuningTrial:
    """Squared errors and records, by target and fold."""

    kind: str
    tuning: Tuning
    squares: Floats
    counts: Floats
    predicted: list[Floats]  # for each fold

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squares.sum() / self.counts.sum()))

    def of(self, target_id: int) -> "TuningTrial":
        return replace(
            self, squares=self.squares[target_id : target_id + 1], counts=self.counts[target_id : target_id + 1]
        )


class Folds:
    """Folds for cross-validation. `stamps` are those of the whole training part, so all targets share the folds."""

    def __init__(self, records: PairedRecords, stamps: Integers, targets: int, seed: int) -> None:
        edges = [*(stamps[int(share * len(stamps))] for share in FOLD_EDGES), stamps[-1] + 1]
        self._targets, self._seed, self._width = targets, seed, records.features.shape[1]
        self.pairs = [
            (records[records.time < start], records[(records.time >= start) & (records.time < end)])
            for start, end in pairwise(edges)
        ]

    def _trial(self, kind: str, tuning: Tuning, predicted: list[Floats]) -> TuningTrial:
        squares, counts = np.zeros((2, self._targets, len(self.pairs)))
        for fold, ((_, block), speed) in enumerate(zip(self.pairs, predicted, strict=True)):
            squares[:, fold] = np.bincount(block.target_id, (speed - block.target) ** 2, self._targets)
            counts[:, fold] = np.bincount(block.target_id, minlength=self._targets)
        return TuningTrial(kind, tuning, squares, counts, predicted)

    def baseline(self) -> TuningTrial:
        return self._trial(BASELINE, {}, [block.by_bins(past.factors()) for past, block in self.pairs])

    def _attempt(self, kind: str, tuning: Tuning) -> TuningTrial:
        most = TUNING_RECORDS * min(len(np.unique(self.pairs[-1][0].target_id)), 2)
        predicted = [block.by_model(past.subsample(most).fit(kind, tuning, self._seed)) for past, block in self.pairs]
        return self._trial(kind, tuning, predicted)

    def tune(self, done: Callable[[], None]) -> dict[str, TuningTrial]:
        """The best of each kind. `done` is called after each kind that has a grid."""
        best = {}
        for kind in learners.GRIDS:
            trials = learners.map_on_threads(partial(self._attempt, kind), learners.grid(kind, self._width))
            best[kind] = min(trials, key=lambda trial: trial.rmse)
            done()
        one, other = (best[kind] for kind in BLENDED)
        means = [(a + b) / 2 for a, b in zip(one.predicted, other.predicted, strict=True)]
        return best | {BLEND: self._trial(BLEND, one.tuning | other.tuning, means)}


def choose(trials: Mapping[str, TuningTrial]) -> str:
    """The method of least error among those that beat the baseline by the margin, and in half the folds or more."""
    baseline = trials[BASELINE]

    def convincing(trial: TuningTrial) -> bool:
        wins = (trial.squares < baseline.squares).sum()
        # An error of a micrometre a second is rounding.
        return bool(trial.rmse < (1 - MARGIN) * baseline.rmse - 1e-6 and 2 * wins >= (baseline.counts > 0).sum())

    better = [name for name, trial in trials.items() if convincing(trial)]
    return min(better, key=lambda name: trials[name].rmse, default=BASELINE)
