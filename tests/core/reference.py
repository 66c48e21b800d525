"""The method in plain float64, slowly, with nothing shared with the code under test."""

import numpy as np

TENTHS = range(10, 51)


def hat(t, b):
    return (1 - (t / b) ** 2) * np.exp(-((t / b) ** 2) / 2)


def window(half_second, tenths):
    """The whole seconds within 4b of a position."""
    near = np.arange(half_second // 2 - 50, half_second // 2 + 51)
    return near[np.abs(10 * near - 5 * half_second) <= 4 * tenths]


def fit(values, t, b):
    """Pearson's r and the least-squares factor; no score for a flat window."""
    rest = values - np.polyval(np.polyfit(t, values, 1), t)
    if np.sqrt(np.mean(rest**2)) < 0.005:
        return np.nan, np.nan
    g = hat(t, b)
    return np.corrcoef(rest, g)[0, 1], np.polyfit(g, rest, 1)[0]


def all_scores(speeds, tenths_range=TENTHS):
    """Score and amplitude by half-second position and template; NaN where the window does not fit or is flat."""
    scores = np.full((2, 2 * len(speeds), len(tenths_range)), np.nan)
    for column, tenths in enumerate(tenths_range):
        for phase in (0, 1):
            offsets = window(phase, tenths)
            if len(offsets) > len(speeds):
                continue
            t = offsets - phase / 2
            windows = np.lib.stride_tricks.sliding_window_view(speeds, len(t))
            line = np.column_stack([np.ones(len(t)), t])
            rest = windows - windows @ np.linalg.pinv(line).T @ line.T
            g = hat(t, tenths / 10) - hat(t, tenths / 10).mean()
            rms = np.sqrt(np.mean(rest**2, axis=1))
            rest[rms < 0.005] = np.nan
            positions = 2 * (np.arange(len(windows)) - offsets[0]) + phase
            scores[0, positions, column] = rest @ g / (np.linalg.norm(rest, axis=1) * np.linalg.norm(g))
            scores[1, positions, column] = rest @ g / (g @ g)
    return scores


def best(speeds, tenths_range=TENTHS):
    """Score, width and amplitude at every half second."""
    scores, amplitudes = all_scores(speeds, tenths_range)
    winner = np.argmax(np.nan_to_num(np.abs(scores), nan=-1), axis=1)
    rows = np.arange(len(winner))
    score = scores[rows, winner]
    return score, np.where(np.isnan(score), np.nan, np.array(tenths_range)[winner] / 5), amplitudes[rows, winner]


def event_positions(score, threshold=0.85, near=4):
    size = np.nan_to_num(np.abs(score))
    return [
        p
        for p in np.flatnonzero(size >= threshold)
        if (size[max(0, p - near) : p] < size[p]).all() and (size[p + 1 : p + near + 1] <= size[p]).all()
    ]


def design_gust(mean, iref=0.14, vref=50, rotor=126, hub=90):
    return min(1.35 * (1.12 * vref - mean), 3.3 * iref * (0.75 * mean + 5.6) / (1 + 0.1 * rotor / (0.7 * min(hub, 60))))


def operating_gust(t, size):
    """The Extreme Operating Gust's departure from the mean, t seconds from its peak."""
    since = np.asarray(t, float) + 5.25
    shape = -0.37 * size * np.sin(3 * np.pi * since / 10.5) * (1 - np.cos(2 * np.pi * since / 10.5))
    return np.where((since >= 0) & (since <= 10.5), shape, 0.0)


def gust_alerts(speeds):
    """(peak, level, raised) for the default turbine, in seconds from the start of an unbroken series."""
    scores, amplitudes = all_scores(speeds)
    hits = []
    for position, column in np.argwhere(np.abs(np.nan_to_num(scores)) >= 0.85):
        seconds, amplitude = window(position, TENTHS[column]), amplitudes[position, column]
        mean = speeds[max(0, seconds[-1] - 599) : seconds[-1] + 1].mean()
        severity = abs(amplitude) / (0.7 * design_gust(min(mean, 25)))
        if TENTHS[column] < 13 or mean < 3 or severity < 0.75:
            continue
        shares = []
        for k in range(1, len(seconds) - 1):
            mended = speeds[seconds]
            mended[k] = (mended[k - 1] + mended[k + 1]) / 2
            shares.append(fit(mended, seconds - position / 2, TENTHS[column] / 10)[1] / amplitude)
        if min(shares) >= 0.5:
            hits.append((seconds[-1], severity < 1, -abs(scores[position, column]), position / 2, amplitude))
    levels, first, records = {}, {}, []
    for raised, mild, _, peak, amplitude in sorted(hits):
        peak = next((known for known in levels if abs(known - peak) <= 5), peak)
        if peak not in levels or (levels[peak] == "warning" and not mild):
            levels[peak], first[peak] = "warning" if mild else "critical", amplitude
            records.append((peak, levels[peak], raised))
        elif (levels[peak] == "warning") == mild and peak in first and amplitude / first[peak] < -1:
            del first[peak]
            records.append((peak, levels[peak], raised))
    return records
