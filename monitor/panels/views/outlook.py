"""The tiles and lines of the work limits, and the outlook's fan."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from monitor.panels.display import Display
from monitor.panels.limits import LimitState, LimitStatus, fresh_outlook, limits_at
from monitor.panels.messages import LiveTable
from monitor.panels.status import MonitorStatus, is_stale
from monitor.quantities.times import SECOND

# With more tiles than this some are out of sight, so the most pressing come first.
_IN_SIGHT = 4
# A line's record is given once its scored outlooks cover this many horizons. Those within one horizon overlap.
_LEAST_HORIZONS = 30


def limit_tiles(monitor: MonitorStatus, sensors: Iterable[int], display: Display) -> LiveTable:
    """One tile for each site and name of a limit. It shows the most pressing of that limit's sensors."""
    groups: dict[tuple[str, str], list[LimitStatus]] = {}
    for each in limits_at(monitor, sensors):
        groups.setdefault((monitor.sensors[each.index].site, each.limit.name), []).append(each)
    many_sites = len({site for site, _ in monitor.masts}) > 1
    tiles = [_tile(monitor, group, many_sites, display) for group in groups.values()]
    tiles += [
        {"name": limit.name, "terms": display.text(limit.terms)}
        | {"state": LimitState.UNKNOWN, "doubt": "no sensor matches it"}
        | dict.fromkeys(("site", "sensor", "where", "chance", "wind", "others"))
        for limit in monitor.source.unmatched_limits()
    ]
    if len(tiles) > _IN_SIGHT:
        tiles.sort(key=lambda tile: list(LimitState).index(tile["state"]))
    return LiveTable({str(place): tile for place, tile in enumerate(tiles)})


def _tile(monitor: MonitorStatus, group: list[LimitStatus], name_site: bool, display: Display) -> dict[str, Any]:
    worst = max(group, key=lambda each: each.urgency)
    sensor, states = monitor.sensors[worst.index], Counter(each.state for each in group)
    return {
        "name": worst.limit.name,
        "terms": display.text(worst.limit.terms),
        "state": worst.state,
        "doubt": worst.doubt,
        "site": sensor.site,
        "sensor": sensor.name,
        "where": f"{sensor.site} / " * name_site + sensor.name,
        "chance": None if worst.chance is None else round(worst.chance, 2),
        "wind": display.speeds([worst.wind], 1)[0],
        "others": " · ".join(f"{states[each]:,} {each}" for each in LimitState if states[each] and len(group) > 1),
    }


def limit_lines(
    monitor: MonitorStatus, members: Sequence[int], labels: Sequence[str], display: Display
) -> list[dict[str, Any]]:
    """A line for each speed that is a limit at these sensors. A limit of only one of them says which."""
    holders: dict[tuple[float, str], list[str]] = {}
    for index, label in zip(members, labels, strict=True):
        for limit in monitor.sensors[index].work_limits:
            holders.setdefault((limit.speed, limit.name), []).append(label)
    names: dict[float, list[str]] = {}
    for (speed, name), where in holders.items():
        names.setdefault(speed, []).append(f"{name} ({where[0]})" if len(where) == 1 < len(members) else name)
    return [{"speed": speed * display.factor, "name": ", ".join(named)} for speed, named in names.items()]


def fan(monitor: MonitorStatus, index: int, display: Display) -> dict[str, Any]:
    """Each horizon's three lines, with the share of outlooks in which the 90 % line held; or why there are none."""
    outlook = fresh_outlook(monitor, index)
    if outlook is None:
        why = "no data" if is_stale(monitor.statuses[index]) else "too little measured wind to go on"
        return {"reason": f"No outlook: {why}.", "horizons": []}
    horizons = []
    for seconds, lines in outlook.quantiles.items():
        held, scored = outlook.held[seconds]
        share = round(held / scored, 2) if scored * 60 >= _LEAST_HORIZONS * seconds else None
        horizons.append({"seconds": seconds, "lines": display.speeds(lines, 2), "held": share, "scored": scored})
    return {"reason": "", "time": outlook.time // SECOND, "horizons": horizons}
