"""Outlook alerts: a work limit is likely to be passed within ten minutes.

One starts when the chance reaches `LIKELY`, unless the limit is over already. It clears when the chance has stayed
below `UNLIKELY`, or unknown, for `CLEAR_AFTER_S`. It goes on standing when the limit is passed, since an end would then
read as good news.
"""

import math
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from monitor.core.alerts.base import AlertKind, Course, Detector, DetectorInput, Hit, where
from monitor.core.jit.compiler import kernel
from monitor.core.outlook.odds import as_gust, chance_above, near_sector
from monitor.core.records import Kind, Level, Rows
from monitor.core.stage_rows import CLEARED, WARNING, kind_code, put_hit
from monitor.quantities.times import SECOND

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

# Waiting for even odds would miss many limits in a wind that rises slowly: the smaller chances before add up.
LIKELY, UNLIKELY, CLEAR_AFTER_S = 1 / 3, 1 / 6, 180


class OutlookSettings(msgspec.Struct, frozen=True, kw_only=True):
    outlook: bool = False


_CODE, _LIMIT = kind_code(Kind.OUTLOOK), kind_code(Kind.LIMIT)
# The alert that stands, if `level` is not 0, and the last second at which the limit was not unlikely.
_STATE = np.dtype([(name, "i8") for name in ("time", "level", "likely_second")])


def _find(batch: DetectorInput, state: Rows, hits: Rows, count: int) -> int:
    if not batch.outlook:
        return count
    moments, samples, limits = batch.outlook
    changes = hits[:count][hits["kind"][:count] == _LIMIT]
    changes["row"] = batch.wind.samples_at(changes["row"], samples) if len(changes) else 0
    return _find_likely(moments, changes, limits, batch.setups, state, hits, count)


@kernel
def _find_likely(moments: Rows, changes: Rows, limits: Rows, setups: Rows, state: Rows, hits: Rows, count: int) -> int:
    """`limits` is a copy of the limits' state from before the batch. It is kept in step by `changes`, their hits."""
    done = 0
    for m in range(len(moments)):
        moment = moments[m]
        while done < len(changes) and changes[done].row <= moment.row:
            limits[changes[done].sensor, changes[done].limit].level = changes[done].level
            done += 1
        second, wanted, lines = moment.time // SECOND, setups[moment.sensor].outlook, moment.quantiles[1]
        for n in range(limits.shape[1]):
            limit, alert = limits[moment.sensor, n], state[moment.sensor, n]
            if not limit.average:
                break
            chance = np.nan
            if wanted and not math.isnan(moment.scale):
                gust = as_gust(limit.speed, limit.average, lines[0], moment.deviation)
                applies = near_sector(moment.direction, limit.sector_from, limit.sector_width)
                chance = chance_above(gust, lines[0], lines[1], lines[2]) * applies
            if chance >= UNLIKELY or second < alert.likely_second:
                alert.likely_second = second
            if not alert.level and chance >= LIKELY and not limit.level:
                alert.time, alert.level = moment.time, min(limit.raises, WARNING)
            elif alert.level and (second - alert.likely_second >= CLEAR_AFTER_S or not wanted):
                alert.level = CLEARED
            else:
                continue
            hit = put_hit(hits, count, moment.sensor, _CODE, alert.level, alert.time, second)
            hit.limit, hit.detail = n, chance
            count += 1
    return count


def _describe(hit: Hit, level: Level, sensor: "Sensor") -> str:
    limit, chance = sensor.work_limits[hit["limit"]], hit["detail"]
    named = f'the limit "{limit.name}" ({limit.terms})'
    if math.isnan(chance):
        why = "there is too little measured wind to go on" if sensor.rules.outlook else "it has been switched off"
        return f"The outlook{where(sensor)} for {named} has ended: {why}"
    # Three quantiles say little about the ends of the scale.
    odds = "over 95 %" if chance > 0.95 else "under 5 %" if chance < 0.05 else f"about {5 * round(20 * chance)} %"
    likely = "is now unlikely to" if level == Level.CLEARED else "may well"
    return f"Wind{where(sensor)} {likely} pass {named} within 10 minutes: the chance is {odds}"


KIND = AlertKind(
    course=Course.LASTING,
    settings=OutlookSettings,
    # A scan that needs outlooks is never cut into chunks, so there is nothing to compare.
    detector=Detector(state=_STATE, per_limit=True, find=_find, digest=lambda rows, recent: [], most_hits=lambda _: 2),
    describe=_describe,
    plot_s=600,
)
