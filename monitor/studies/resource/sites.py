"""Names the anemometers of several sites, and gives them the heights that the user states."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from monitor.errors import InputError
from monitor.studies.wind import Wind
from monitor.words import listed, stem


def join(sites: Mapping[Path, list[Wind]]) -> list[Wind]:
    """All sites' anemometers in one list. With several sites, each name and mast starts with the site's name."""
    if len(sites) == 1:
        return next(iter(sites.values()))
    return [
        replace(wind, name=site if len(winds) == 1 else f"{site}.{wind.name}", mast=f"{site} {wind.mast or ''}".strip())
        for site, winds in zip(_site_names(list(sites)), sites.values(), strict=True)
        for wind in winds
    ]


def _site_names(paths: list[Path]) -> list[str]:
    """The files' names if they all differ, else their folders', else the files' with a number."""
    stems = [stem(path) for path in paths]
    for names in (stems, [path.resolve().parent.name for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{name} {number}" for number, name in enumerate(stems, 1)]


def parse_heights(options: Sequence[str]) -> dict[str, float]:
    """Parses `[NAME=]M` into heights by sensor. One with no name has the key ""."""
    heights = {}
    for option in options:
        name, _, text = option.rpartition("=")
        try:
            metres = float(text.removesuffix("m"))
        except ValueError:
            metres = math.nan
        if not 0 < metres <= 1000:
            raise InputError(f"--height {option!r}: give metres between 0 and 1000, as in 4.5 or M2=4.5.")
        if name in heights:
            raise InputError(f"--height {option!r}: a height is given twice. Name each sensor, as in M2=4.5.")
        heights[name] = metres
    return heights


def with_heights(winds: list[Wind], heights: dict[str, float], warn: Callable[[str], None]) -> list[Wind]:
    """`heights` are by sensor. The key "" is for every sensor that has none."""
    names = [wind.name for wind in winds]
    if unknown := [name for name in heights if name and name not in names]:
        raise InputError(f"--height: there is no sensor {unknown[0]!r}. The sensors are {listed(names, 20)}.")
    if len(winds) == 1:
        # A lone sensor takes the height without a name even if the file gives it another.
        heights = {names[0]: heights[""]} | heights if "" in heights else heights
    elif "" in heights and all(wind.height for wind in winds):
        warn("--height is not used, since every sensor has one. To change one, write --height NAME=M.")
    return [replace(wind, height=heights.get(wind.name) or wind.height or heights.get("")) for wind in winds]
