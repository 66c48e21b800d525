"""A signal's mean response to hats, beside that of windows at random times."""

from dataclasses import dataclass

import numpy as np

from monitor.series.arrays import Floats
from monitor.studies.missing import Missing
from monitor.studies.turbines.sums import LEAST_BLOCKS, BlockSums, errors_needed, jackknife
from monitor.studies.turbines.survey import LAGS

REGIMES, SHAPES = ("below rated", "above rated"), ("rise", "dip")
LEAST_HATS = 10


@dataclass(frozen=True)
class MeanResponse:
    """The departure from the baseline at each of `LAGS`, for each m/s of gust, and half the width of its 95 % band."""

    mean: Floats
    band: Floats


@dataclass(frozen=True)
class Response:
    hats: int
    at_hats: MeanResponse
    at_random: MeanResponse
    related: bool
    # The largest departure of the mean and its lag, if it can be told from chance.
    change: float | Missing
    lag: float | Missing


def responses(sums: BlockSums) -> dict[str, dict[str, Response | Missing]]:
    """By regime and shape."""
    return {
        regime: {shape: _response(sums.sums[:, 2 * row + column]) for column, shape in enumerate(SHAPES)}
        for row, regime in enumerate(REGIMES)
    }


def _response(blocks: Floats) -> Response | Missing:
    blocks, hats = blocks[blocks[:, 0] > 0], round(blocks[:, 0].sum())
    if hats < LEAST_HATS or len(blocks) < LEAST_BLOCKS:
        return Missing(f"A response needs {LEAST_HATS} hats in such wind, spread over the record.")

    def mean_of(columns: Floats) -> tuple[Floats, Floats]:
        return jackknife(lambda sums: sums[..., 1:] / sums[..., :1], np.hstack([blocks[:, 1:2], columns]))

    own, random = np.hsplit(blocks[:, 2:], 2)
    width = errors_needed(len(blocks), chance=0.05)
    at_hats, at_random = (MeanResponse(mean, width * error) for mean, error in map(mean_of, (own, random)))
    # A quick response shows sooner in the steps from second to second, which slow changes of the wind hardly touch.
    excess, error = mean_of(np.hstack([own - random, np.diff(own - random)]))
    if not (abs(excess) > error * errors_needed(len(blocks), len(excess) * len(REGIMES) * len(SHAPES))).any():
        none = Missing("No relation: the response cannot be told from that of random windows.")
        return Response(hats, at_hats, at_random, False, none, none)
    largest = np.argmax(abs(at_hats.mean))
    return Response(hats, at_hats, at_random, True, float(at_hats.mean[largest]), float(LAGS[largest]))
