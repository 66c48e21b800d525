"""The whole calibration: filter, split in time, choose, test, explain, and refit on all records."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from monitor.errors import InputError
from monitor.quantities.times import iso, to_datetime
from monitor.series.arrays import Floats, Integers
from monitor.series.stuck import without_flat
from monitor.studies.air import air_density, carried
from monitor.studies.calibration import bins, energy, features, filters, importance, scores
from monitor.studies.calibration.features import FeatureColumn
from monitor.studies.calibration.filters import FilterStep
from monitor.studies.calibration.findings import Farm, Findings, LeftOut, MethodResult, Outcome, RecordSpan
from monitor.studies.calibration.inputs import Campaign
from monitor.studies.calibration.learners import BLEND, BLENDED, GRIDS, KINDS, TrainedModel, blend, map_on_threads
from monitor.studies.calibration.models import for_farm
from monitor.studies.calibration.saved import BASELINE, FARM, Calibration, Target
from monitor.studies.calibration.selection import FOLD_EDGES, TUNING_RECORDS, Folds, PairedRecords, TuningTrial, choose
from monitor.studies.missing import Missing

TRAINING_SHARE = 0.7
LEAST_RECORDS = 100
# Each target needs this many records before the first fold, in the folds, and in the test part.
_LEAST_IN_PART = 20
# The least speed, in m/s, of an anemometer that replaces the reference. It has not passed the speed filter.
_SLOWEST = 0.5


def calibrate(campaign: Campaign, advance: Callable[[float], None] = lambda share: None) -> Findings:
    """`advance` is called with shares of the work, which add up to 1."""
    # One thread for each fit gives the same sums on any number of cores. Whole fits run side by side instead.
    with threadpool_limits(1), warnings.catch_warnings():
        # The iterations are capped on purpose, and cross-validation judges the result.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return _Study(campaign, advance).run()


class _Study:
    def __init__(self, campaign: Campaign, advance: Callable[[float], None]) -> None:
        self.campaign, self.seed, self.count = campaign, campaign.seed, len(campaign.targets)
        steps = self.count * (len(GRIDS) + 4) + len(GRIDS) * (self.count > 1)
        self.progress: Callable[[], None] = lambda: advance(1 / steps)
        self.features = features.plan(campaign.columns)
        table = features.matrix(self.features, campaign.values)
        filtered = [self._filter(number, table) for number in range(self.count)]
        self.records, self.steps = [each[0] for each in filtered], [each[1] for each in filtered]
        # One cut for all targets, or the farm's model would learn from the days on which a neighbour is tested.
        stamps = np.unique(np.concatenate([each.time for each in self.records]))
        self.stamps, self.cut = stamps[: int(TRAINING_SHARE * len(stamps))], stamps[int(TRAINING_SHARE * len(stamps))]
        edges = [self.stamps[int(FOLD_EDGES[0] * len(self.stamps))], self.cut]
        for name, each in zip(campaign.targets, self.records, strict=True):
            if np.diff([0, *each.time.searchsorted(edges), len(each)]).min() < _LEAST_IN_PART:
                raise InputError(
                    f'"{name}" was measured {_span(each.time)}, which overlaps too little with the other targets '
                    f"({_span(stamps)}) to be trained and tested with them. Calibrate it on its own."
                )

    def _filter(self, number: int, table: Floats) -> tuple[PairedRecords, list[FilterStep]]:
        c, name = self.campaign, self.campaign.targets[number]
        _require_overlap(c, name)
        complete = np.asarray(np.isfinite(table).all(axis=1))
        air = c.air if c.icing else None
        kept, steps = filters.apply_filters(c.columns, name, c.values, complete, c.limits, air, c.step)
        if kept.sum() < LEAST_RECORDS:
            advice = "Give a longer recording."
            if losses := filters.losses(steps):
                advice = f"Removed: {losses}. Give more, or see --sector, --speed-range, --keep-icing."
            raise InputError(
                f'too few rows to calibrate "{name}": {kept.sum():,} of {len(kept):,} records of {c.step / 60:g} min '
                f"are usable, and at least {LEAST_RECORDS} are needed. {advice}"
            )
        reference, direction = (c.values[column.name] for column in c.columns[:2])
        target_id = np.full(len(kept), number)
        records = PairedRecords(np.arange(len(kept)), c.time, target_id, reference, direction, c.values[name], table)
        return records[kept], steps

    def _in_farm(self, number: int) -> PairedRecords:
        return replace(self.records[number], features=for_farm(self.records[number].features, number, self.count))

    def run(self) -> Findings:
        c, shared = self.campaign, None
        if self.count > 1:
            pooled = PairedRecords.joined([self._in_farm(number) for number in range(self.count)])
            train = pooled[pooled.time < self.cut]
            trials = Folds(train, self.stamps, self.count, self.seed).tune(self.progress)
            best = min(trials.values(), key=lambda trial: trial.rmse)
            shared = best, train.fit(best.kind, best.tuning, self.seed)
        outcomes = {name: self._outcome(number, shared) for number, name in enumerate(c.targets)}
        needed = any(outcome.chosen == FARM for outcome in outcomes.values())
        calibration = Calibration(
            synthetic=c.synthetic,
            start=iso(to_datetime(int(self.stamps[0]))),
            end=iso(max(outcome.test.end for outcome in outcomes.values())),
            step=c.step,
            columns=c.columns,
            limits=c.limits,
            features=self.features,
            targets=[self._refit(name, outcome) for name, outcome in outcomes.items()],
            farm=pooled.fit(best.kind, best.tuning, self.seed).model if needed else None,
        )
        return Findings(
            reference=c.columns[0].name,
            direction=c.columns[1].name,
            features={feature.name: feature.columns for feature in self.features},
            records=len(c.time),
            step=c.step,
            seed=self.seed,
            targets=outcomes,
            farm=_compare(outcomes) if shared else None,
            calibration=calibration,
        )

    def _outcome(self, number: int, shared: tuple[TuningTrial, TrainedModel] | None) -> Outcome:
        c, records = self.campaign, self.records[number]
        train, test = records[records.time < self.cut], records[records.time >= self.cut]
        folds = Folds(train, self.stamps, self.count, self.seed)
        trials = {
            name: trial.of(number) for name, trial in ({BASELINE: folds.baseline()} | folds.tune(self.progress)).items()
        }
        if shared:
            trials[FARM] = shared[0].of(number)
        chosen = choose(trials)

        fits = dict(
            zip(GRIDS, map_on_threads(lambda kind: train.fit(kind, trials[kind].tuning, self.seed), GRIDS), strict=True)
        )
        fits[BLEND] = blend(*(fits[part] for part in BLENDED))
        self.progress()
        predicted = {BASELINE: test.by_bins(train.factors())} | {kind: test.by_model(fit) for kind, fit in fits.items()}
        explained = importance.explain(fits, train, test, self.features, features.sensors(c.columns), self.seed)
        self.progress()
        if shared:
            predicted[FARM] = self._in_farm(number)[records.time >= self.cut].by_model(shared[1])
        baseline = predicted[BASELINE] - test.target
        methods = {name: _method(trials[name], speed, test, baseline) for name, speed in predicted.items()}
        leading = trials[chosen] if chosen in KINDS else min((trials[kind] for kind in KINDS), key=lambda t: t.rmse)
        ratio = methods[chosen].rmse_ratio
        interval = scores.ratio_interval(test.time, predicted[chosen] - test.target, baseline, self.seed)
        return Outcome(
            chosen=chosen,
            rmse_ratio=ratio,
            rmse_ratio_interval=ratio if isinstance(ratio, Missing) else interval,
            filters=self.steps[number],
            train=_period(train),
            test=_period(test),
            methods=methods,
            bins=bins.describe(
                records.time, records.reference, records.direction, records.target / records.reference, c.step
            ),
            importance=explained,
            left_out=self._left_out(leading, records),
            energy=self._energy(number, train, test, predicted),
            records=records,
            tested=test,
        )

    def _left_out(self, trial: TuningTrial, records: PairedRecords) -> LeftOut:
        """The test error without each column in turn. Without the reference, the next anemometer takes its place."""

        def rmse(columns: list[FeatureColumn]) -> float:
            values = {column.name: self.campaign.values[column.name][records.row] for column in columns}
            reference = np.maximum(next(values[each.name] for each in columns if each.role == "speed"), _SLOWEST)
            rest = replace(records, features=features.matrix(features.plan(columns), values), reference=reference)
            train, test = rest[rest.time < self.cut].subsample(TUNING_RECORDS), rest[rest.time >= self.cut]
            return scores.errors(test.by_model(train.fit(trial.kind, trial.tuning, self.seed)), test.target).rmse

        def lacking(lost: FeatureColumn) -> float | Missing:
            left = features.without(columns, lost.name)
            possible = any(column.role == "speed" for column in left)
            return rmse(left) if possible else Missing("No other anemometer could be the reference.")

        columns = self.campaign.columns
        found = dict(zip((column.name for column in columns), map_on_threads(lacking, columns), strict=True))
        self.progress()
        return LeftOut(trial.kind, rmse(columns), found)

    def _energy(
        self, number: int, train: PairedRecords, test: PairedRecords, predicted: Mapping[str, Floats]
    ) -> energy.Energy | Missing:
        c = self.campaign
        if not (c.powers or c.turbine):
            return Missing("Neither measured power (--power) nor a power curve (--turbine) was given.")
        column = c.powers[number] if c.powers else None
        density = unknown = np.full(len(c.time), np.nan)
        if c.air.temperature and c.air.pressure:
            humidity = np.nan_to_num(c.values[c.air.humidity]) if c.air.humidity else 0.0
            celsius, rise = c.values[c.air.temperature], c.above_barometer.get(c.targets[number], 0.0)
            density = air_density(celsius, carried(c.values[c.air.pressure], celsius, rise), humidity)
        power, speed = c.values[column] if column else unknown, c.values[c.targets[number]]
        before, after = (energy.MeasuredWind(part.target, density[part.row], power[part.row]) for part in (train, test))
        return energy.assess(
            before, after, predicted, c.turbine, column, float(np.nanmean(without_flat(speed, c.step)))
        )

    def _refit(self, name: str, outcome: Outcome) -> Target:
        records, method = outcome.records, outcome.methods[outcome.chosen]
        model = records.fit(method.kind, method.tuning, self.seed).model if outcome.chosen in KINDS else None
        self.progress()
        return Target(
            name=name,
            method=outcome.chosen,
            test_rmse=method.rmse,
            factors=records.factors().tolist(),
            counts=bins.counts(records.direction).tolist(),
            low=records.features.min(axis=0).tolist(),
            high=records.features.max(axis=0).tolist(),
            model=model,
        )


def _span(time: Integers) -> str:
    return f"from {iso(to_datetime(int(time[0])))} to {iso(to_datetime(int(time[-1])))}"


def _require_overlap(campaign: Campaign, target: str) -> None:
    reference = campaign.columns[0].name
    present = {name: ~np.isnan(campaign.values[name]) for name in (*(each.name for each in campaign.columns), target)}
    for name, valid in present.items():
        if not valid.any():
            raise InputError(f'"{name}" has no valid record of {campaign.step / 60:g} min. Name another column.')
        if not (valid & present[reference]).any():
            raise InputError(
                f'"{name}" and "{reference}" have no overlap in time: the first runs {_span(campaign.time[valid])}, '
                f"the second {_span(campaign.time[present[reference]])}, and they share no stamp. "
                "Give concurrent records, on one clock."
            )


def _period(records: PairedRecords) -> RecordSpan:
    return RecordSpan(to_datetime(int(records.time[0])), to_datetime(int(records.time[-1])), len(records))


def _method(trial: TuningTrial, predicted: Floats, test: PairedRecords, baseline_error: Floats) -> MethodResult:
    found, baseline = scores.errors(predicted, test.target), float(np.sqrt(np.mean(baseline_error**2)))
    return MethodResult(
        kind=trial.kind,
        tuning=trial.tuning,
        cv_rmse=trial.rmse,
        mae=found.mae,
        rmse=found.rmse,
        mape=found.mape,
        bias=found.bias,
        rmse_ratio=found.rmse / baseline
        if baseline > 1e-9
        else Missing("The direction bins make no error to compare with."),
        sectors=scores.by_sector(predicted, test.target, test.direction),
        speeds=scores.by_speed(predicted, test.target, test.reference),
        predicted=predicted,
    )


def _compare(outcomes: Mapping[str, Outcome]) -> Farm:
    def pooled(method: Callable[[Outcome], str]) -> float:
        squares = [each.methods[method(each)].rmse ** 2 for each in outcomes.values()]
        return float(np.sqrt(np.average(squares, weights=[each.test.count for each in outcomes.values()])))

    kind = next(iter(outcomes.values())).methods[FARM].kind
    return Farm(kind, pooled(lambda _: BASELINE), pooled(lambda each: each.leading), pooled(lambda _: FARM))
