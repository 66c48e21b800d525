"""Estimates a model's errors inside a hole from its errors on both sides, since such errors last a while."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import nnls

from monitor.series.arrays import Floats, autocovariance

_LEAST_KNOWN = 50
# Errors are clipped at this many standard deviations, because a cup often reads wrongly just before it fails.
_LARGEST = 4.0


def expected_errors(errors: Floats) -> Floats:
    """The expected error at every point, by simple kriging.

    The errors are taken as white noise plus AR(1) processes of several time scales, fitted to their autocovariance.
    """
    count = int(np.count_nonzero(~np.isnan(errors)))
    if count < _LEAST_KNOWN or (spread := float(np.sqrt(np.nanmean(errors**2)))) < 1e-9:
        return np.zeros(len(errors))
    scaled = np.clip(errors / spread, -_LARGEST, _LARGEST)
    lags = np.unique(np.geomspace(1, count // 8, 24).astype(np.int64))
    time_scales = np.geomspace(1.5, count // 8, 5)
    variances, _ = nnls(np.exp(-lags[:, None] / time_scales), autocovariance(scaled, lags))
    kept = variances > 0.005
    if not kept.any():
        return np.zeros(len(errors))
    noise = max(float(np.nanmean(scaled**2) - variances[kept].sum()), 0.005)
    return spread * smooth(scaled, time_scales[kept], variances[kept], noise)


def smooth(values: Floats, time_scales: Floats, variances: Floats, noise: float) -> Floats:
    """The expected sum of the AR(1) processes, given the values. Interleaved, their precision matrix is banded."""
    parts, weight = len(time_scales), ~np.isnan(values) / noise
    phi = np.exp(-1 / time_scales)
    precision = 1 / (variances * (1 - phi**2))
    bands = np.zeros((parts + 1, len(values), parts))
    bands[0] = precision * (1 + phi**2)
    bands[0, [0, -1]] = precision
    bands[parts] = -precision * phi
    for offset in range(parts):
        bands[offset, :, : parts - offset] += weight[:, None]
    pull = np.repeat(weight * np.nan_to_num(values), parts)
    solved = solveh_banded(bands.reshape(parts + 1, -1), pull, lower=True, overwrite_ab=True, check_finite=False)
    return np.asarray(solved.reshape(-1, parts).sum(axis=1))
