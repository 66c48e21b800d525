"""Events: the positions where a hat fits well, and better than anywhere near."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.jit.memory import join_rows
from monitor.core.matching.correlator import Best, Floats, Speeds, fit, fit_best, peak_speed
from monitor.core.matching.ring_buffer import WindBatch
from monitor.core.matching.templates import SLACK, Bank
from monitor.core.records import EVENT, SCORE, Flag, Rows
from monitor.core.stage_rows import AGAIN
from monitor.quantities.times import SECOND

(_FIRST_INTERPOLATED,) = codes(Flag.FILLED)


def find_events(wind: WindBatch, best: Best, bank: Bank, limits: Rows, setups: Rows) -> tuple[Rows, NDArray[np.int64]]:
    """The events that this batch settles, and the row of the batch at which each was settled."""
    # Events are at least a second apart.
    room = int((wind.runs["decide_to"] - wind.runs["decide_from"]).sum())
    events, settled = np.empty(room, EVENT), np.empty(room + 1, np.int64)
    lag = bank.reach + bank.rivals
    scores = best.squared_score, best.template
    count = _find(wind.speeds, wind.context, wind.runs, *scores, bank.templates, limits, setups, lag, events, settled)
    return join_rows([events[:count]], EVENT), settled[:count]


@kernel
def _find(
    x: Speeds,
    context: Rows,
    runs: Rows,
    squared: Floats,
    winners: Floats,
    templates: Rows,
    limits: Rows,
    setups: Rows,
    lag: int,
    events: Rows,
    settled: NDArray[np.int64],
) -> int:
    """Write an EVENT for each position whose score passes the threshold and beats those near it. Returns how many.

    `squared` and `winners` are the correlator's best score and template, by phase and index.
    """
    threshold, near, count = limits[0].event_score, int(2 * limits[0].event_separation), 0
    promising = threshold * threshold - SLACK
    for r in range(len(runs)):
        run = runs[r]
        # The candidates wait in the part of `settled` that is still free.
        for candidate in range(count, _list_peaks(squared, run, promising, settled, count)):
            position = settled[candidate]
            i, phase = position >> 1, position & 1
            here, beaten = squared[phase, i], False
            for rival in range(max(2 * run.start, position - near), position):
                beaten |= squared[rival & 1, rival >> 1] >= here
            for rival in range(position + 1, min(2 * run.stop, position + near + 1)):
                beaten |= squared[rival & 1, rival >> 1] > here
            if beaten or context[i].flag & AGAIN:
                continue
            template = templates[int(winners[phase, i])]
            score, amplitude = fit(x, i, template)
            if abs(score) < threshold:
                continue
            event = events[count]
            event.sensor, event.time = run.sensor, (2 * run.epoch + position) * (SECOND // 2)
            event.score, event.width, event.amplitude = score, template.width, amplitude
            event.peak_speed = peak_speed(x, i, phase, amplitude)
            event.mean_speed, event.severity = context[i].mean, abs(amplitude) / context[i].design
            event.impact = impact(context[i], amplitude, setups[run.sensor])
            event.filled = 0
            for k in range(i + phase - template.pairs, i + template.pairs + 1):
                event.filled += context[k].flag & ~AGAIN >= _FIRST_INTERPOLATED
            settled[count] = min(i + lag, run.stop)
            count += 1
    return count


@helper
def _list_peaks(squared: Floats, run: Record, least: float, positions: NDArray[np.int64], count: int) -> int:
    """Append the positions that reach `least` and beat those beside them. It has no branch for wind to mispredict."""
    whole, half = squared[0, run.decide_from :], squared[1, run.decide_from - 1 :]
    for n in range(run.decide_to - run.decide_from):
        before, first, second, after = half[n], whole[n], half[n + 1], whole[n + 1]
        later = second > first
        positions[count] = 2 * (run.decide_from + n) + later
        count += (later & (second >= least) & (second >= after)) | (~later & (first >= least) & (first > before))
    return count


@helper
def impact(context: Record, amplitude: float, setup: Record) -> float:
    """A hat's change in dynamic pressure at the turbine, over that of a design gust at rated wind."""
    mean, gain = float(context.mean), float(context.gain)
    return float(abs((mean + amplitude) ** 2 - mean**2) * gain**2 / setup.rated_pressure_rise)


def list_scores(wind: WindBatch, best: Best, bank: Bank) -> Rows:
    """The best template at every position that this batch settles and that has a score."""
    runs, results = wind.runs, np.full((3, 2 * len(wind.speeds)), np.nan)
    fit_best(wind.speeds, runs, bank.templates, best.template, results)
    positions = np.flatnonzero(~np.isnan(results[0]))
    owner = np.searchsorted(runs["start"], positions // 2, "right") - 1
    scores = np.empty(len(positions), SCORE)
    scores["sensor"], scores["time"] = runs["sensor"][owner], (2 * runs["epoch"][owner] + positions) * (SECOND // 2)
    scores["score"], scores["width"], scores["amplitude"] = results[:, positions]
    return scores
