"""The table of speed by sector as a WAsP `.tab` file, an observed wind climate."""

import numpy as np

from monitor.errors import InputError
from monitor.series.arrays import sector_of
from monitor.studies.resource.turbulence import SECTORS
from monitor.studies.wind import Wind


def tab(wind: Wind, synthetic: bool = False) -> str:
    """Sectors' shares in %, then each bin's upper speed and share of each sector in ‰. The position is 0, 0."""
    if not wind.height:
        raise InputError(f"--tab needs the height of {wind.name}. Give it with --height.")
    if wind.direction is None or not (paired := ~np.isnan(wind.speed + wind.direction)).any():
        raise InputError(f"--tab needs directions, and {wind.name} has none. Choose another sensor with --column.")
    row = wind.speed[paired].astype(np.int64)
    cell = row * SECTORS + sector_of(wind.direction[paired], SECTORS)
    counts = np.bincount(cell, minlength=(row.max() + 1) * SECTORS).reshape(-1, SECTORS)
    totals = counts.sum(axis=0)
    title = f"Gust Monitor: {' '.join(wind.name.split())}, {len(row)} readings{' of synthetic wind' * synthetic}"
    lines = [title.encode("ascii", "replace").decode(), f"0.00 0.00 {wind.height:.2f}", f"{SECTORS} 1.00 0.00"]
    lines.append(" " * 5 + "".join(f"{share:9.3f}" for share in 100 * totals / len(row)))
    for upper, shares in enumerate(1000 * counts / np.maximum(totals, 1), 1):
        lines.append(f"{upper:5.1f}" + "".join(f"{share:9.3f}" for share in shares))
    return "\r\n".join([*lines, ""])
