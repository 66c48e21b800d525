"""Linear quantile regression, one model for each sensor, horizon and quantile, learned online.

    quantile = mean + scale · (PRIOR + learned) · features

Each whole minute's features are kept until their horizon has passed. The forecast is then scored, and river's quantile
loss and gradient descent take one step, for all the sensors that are due at once. The weights stay in plain arrays.

The weights of a sensor's own features learn as if there were no neighbours, and those of the wind upwind learn what is
left. Otherwise the lines would get used to that knowledge, and be too low once the neighbours fall silent.
"""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.outlook.features import FEATURES, HORIZONS, OWN
from monitor.core.records import Rows
from monitor.quantities.times import SECOND

if TYPE_CHECKING:
    from river import optim

QUANTILES = (0.5, 0.9, 0.99)

# Round figures between those that suit synthetic wind, a mountain site and a desert, which differ little. A row for
# each horizon and quantile; the columns are those of `features.py`.
PRIOR = np.array(
    [
        [
            [1.3, 0.3, 0.5, 0.1, 0.0, 0.15, 0.0, 0.2, 0.4, 0.0, 0.0, 0.25, 0.3, -0.15],
            [2.45, 0.2, 0.4, 0.15, -0.2, 0.2, 0.0, 0.15, 0.35, 0.15, 0.2, 0.15, 0.4, -0.35],
            [3.7, 0.15, 0.3, 0.2, -0.1, 0.1, 0.0, 0.1, 0.2, 0.25, 0.2, 0.1, 0.4, -0.35],
        ],
        [
            [2.65, 0.1, 0.2, 0.15, -0.2, 0.1, 0.0, 0.0, 0.3, 0.15, 0.3, 0.05, 0.3, -0.05],
            [3.9, 0.1, 0.2, 0.15, -0.3, 0.0, 0.1, 0.0, 0.0, 0.35, 0.4, 0.05, 0.2, -0.05],
            [5.8, 0.15, 0.25, 0.25, -0.1, 0.0, 0.0, 0.0, 0.0, 0.2, 0.3, 0.05, 0.2, -0.05],
        ],
    ]
)
# The steps of the level, which must follow new weather fastest, of the other own weights, and of those upwind.
# A higher quantile is passed more seldom, so its steps are larger.
RATES = np.array([[0.02, 0.005, 0.01], [0.01, 0.003, 0.003]]).repeat([1, OWN - 1, FEATURES - OWN], 1)[:, None] * [
    [1],
    [2],
    [4],
]
# At a new site the level's steps are larger by this many times at first. That halves with every so many steps.
HASTE, HASTE_STEPS = 5.0, 180
# The share of what was learned that each step forgets, so that no weight wanders off in a year.
FORGETTING = 1e-3

# The record of the 90 % line covers 7 days, in parts of 6 hours.
PART_S, PARTS = 6 * 3600, 28
_KEPT = max(HORIZONS) // 60

MODEL = np.dtype(
    [
        *[("learned", "f8", (2, 3, FEATURES)), ("steps", "i8", 2)],
        # The newest outlook, which is NaN if there was too little to go on. `time` is 0 before the first.
        *[("time", "i8"), ("quantiles", "f8", (2, 3)), ("deviation", "f8"), ("direction", "f8")],
        # The forecasts of the last whole minutes, by the minute's number.
        *[("minute", "i8", _KEPT), ("mean", "f4", _KEPT), ("scale", "f4", _KEPT), ("q90", "f4", (_KEPT, 2))],
        ("features", "f4", (_KEPT, 2, FEATURES)),
        *[("part", "i4", PARTS), ("scored", "u2", (PARTS, 2)), ("held", "u2", (PARTS, 2))],
    ],
    align=True,
)

# What one sensor can learn from at a whole minute, in units of `scale`. A horizon with no outcome has no features.
# `forecast` is by quantile and horizon, without and with the neighbours.
_EXAMPLE = np.dtype(
    [("sensor", "i8"), ("outcome", "f8", 2), ("forecast", "f8", (3, 2, 2)), ("features", "f8", (2, 1, FEATURES))]
)


@cache
def learner() -> tuple[list["optim.losses.Quantile"], "optim.SGD"]:
    """Neither holds anything that affects a step. Importing river takes half a second."""
    from river import optim

    return [optim.losses.Quantile(quantile) for quantile in QUANTILES], optim.SGD(1.0)


def forecast(moments: Rows, models: Rows) -> None:
    """Fill in the `quantiles` of MOMENT rows that are sorted by sensor, learning at each whole minute on the way."""
    sensors = moments["sensor"]
    starts = np.flatnonzero(np.append(True, sensors[1:] != sensors[:-1]))
    runs = np.column_stack([starts, np.append(starts[1:], len(moments)), np.zeros_like(starts)])
    examples, learned = np.empty(len(runs), _EXAMPLE), models["learned"]
    while count := _forecast_until_due(moments, runs, models, PRIOR, examples):
        (losses, optimiser), due = learner(), examples[:count]
        outcome, forecasts, weights = due["outcome"][..., None], due["forecast"], learned[due["sensor"]]
        slopes = np.stack([loss.gradient(outcome, forecasts[:, q]) for q, loss in enumerate(losses)], axis=2)
        learns = due["features"][..., :1] > 0
        gradient = RATES * slopes.repeat([OWN, FEATURES - OWN], -1) * due["features"] + FORGETTING * weights * learns
        learned[due["sensor"]] = optimiser.step(weights, gradient)


@kernel
def _forecast_until_due(moments: Rows, runs: Rows, models: Rows, prior: Rows, examples: Rows) -> int:
    """Go on through each sensor's moments until it has something to learn. Returns the number of `examples`.

    A row of `runs` has the next moment, the end, and whether that moment's example has been given out.
    """
    count = 0
    for run in runs:
        while run[0] < run[1]:
            moment = moments[run[0]]
            model, whole_minute = models[moment.sensor], moment.time % (60 * SECOND) == 0
            if whole_minute and not run[2] and _score(moment, model, prior, examples[count]):
                run[2], count = 1, count + 1
                break
            _predict(moment, model, prior)
            if whole_minute and not math.isnan(moment.scale):
                _keep(moment, model)
            run[0], run[2] = run[0] + 1, 0
    return count


@helper
def _weigh(model: Record, prior: Rows, h: int, q: int, features: Rows, count: int) -> float:
    total = 0.0
    for f in range(count):
        total += (prior[h, q, f] + model.learned[h, q, f]) * features[f]
    return total


@helper
def _predict(moment: Record, model: Record, prior: Rows) -> None:
    for h in range(2):
        least = 0.0
        for q in range(3):
            speed = moment.mean + moment.scale * _weigh(model, prior, h, q, moment.features[h], FEATURES)
            # Each line stays above the one before, and no lower than that of the shorter horizon.
            speed = max(speed, least, moment.quantiles[0, q] if h else 0.0)
            speed = np.nan if math.isnan(moment.scale) else round(speed * 1000) / 1000
            moment.quantiles[h, q] = model.quantiles[h, q] = speed
            least = speed + 0.2 * moment.scale
    model.time, model.deviation, model.direction = moment.time, moment.deviation, moment.direction


@helper
def _keep(moment: Record, model: Record) -> None:
    minute = moment.time // (60 * SECOND)
    k = minute % _KEPT
    model.minute[k], model.mean[k], model.scale[k] = minute, moment.mean, moment.scale
    for h in range(2):
        model.q90[k, h] = moment.quantiles[h, 1]
        for f in range(FEATURES):
            model.features[k, h, f] = moment.features[h, f]


@helper
def _score(moment: Record, model: Record, prior: Rows, example: Record) -> bool:
    """Score the forecasts whose time is up, and write them to `example`. Returns whether there were any."""
    example.sensor, found = moment.sensor, False
    part = moment.time // (PART_S * SECOND)
    p = part % PARTS
    if model.part[p] != part:
        model.part[p], model.scored[p, 0], model.scored[p, 1], model.held[p, 0], model.held[p, 1] = part, 0, 0, 0, 0
    for h in range(2):
        minute = (moment.time // SECOND - HORIZONS[h]) // 60
        k = minute % _KEPT
        due = model.minute[k] == minute and model.scale[k] > 0 and not math.isnan(moment.outcome[h])
        example.outcome[h] = (moment.outcome[h] - model.mean[k]) / model.scale[k] if due else 0.0
        for q in range(3):
            # By the present weights: those of ten minutes ago would repeat a correction that has been made since.
            example.forecast[q, h, 0] = _weigh(model, prior, h, q, model.features[k, h], OWN)
            example.forecast[q, h, 1] = _weigh(model, prior, h, q, model.features[k, h], FEATURES)
        for f in range(FEATURES):
            # One freak minute moves no weight far.
            example.features[h, 0, f] = min(max(model.features[k, h, f], -3.0), 3.0) if due else 0.0
        if due:
            found = True
            example.features[h, 0, 0] += HASTE * 0.5 ** (model.steps[h] / HASTE_STEPS)
            model.steps[h] += 1
            model.scored[p, h] += 1
            model.held[p, h] += moment.outcome[h] <= model.q90[k, h]
    return found
