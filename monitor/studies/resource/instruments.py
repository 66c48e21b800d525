"""Adds what a mast's other instruments say to each anemometer: its gusts, the air, and a vane that works."""

from dataclasses import replace
from functools import cache

import numpy as np

from monitor.quantities.names import Quantity
from monitor.recordings.model import Channel
from monitor.recordings.recording import Recording
from monitor.series.arrays import Floats
from monitor.series.grid import Grid
from monitor.series.means import block_directions
from monitor.series.stuck import flat, without_flat
from monitor.studies.wind import AirReadings, StuckVane, Wind


def with_instruments(recording: Recording, winds: list[Wind]) -> list[Wind]:
    @cache
    def placed(name: str, start: int, step: float, size: int) -> Floats:
        table = recording.table([name])
        return Grid(start, step, size).place(table.time, table[name])

    def completed(wind: Wind) -> Wind:
        def column(name: str) -> Floats:
            return placed(name, wind.start, wind.step, len(wind.speed))

        def nearest(quantity: Quantity) -> list[Channel]:
            own = [each for each in recording.channels if each.quantity is quantity and each.station == wind.mast]
            return sorted(own, key=lambda each: abs((each.height or 0) - (wind.height or 0)))

        if maximum := maxima[wind.name]:
            wind = replace(wind, peak=column(maximum))
        heat, weight, damp = map(nearest, (Quantity.TEMPERATURE, Quantity.PRESSURE, Quantity.HUMIDITY))
        if heat and weight:
            humidity = np.nan_to_num(column(damp[0].name)) if damp else 0.0
            wind = replace(
                wind, air=AirReadings(column(heat[0].name), column(weight[0].name), humidity, weight[0].height)
            )
        if not wind.vane or wind.direction is None or not (stuck := flat(column(wind.vane), wind.step)).any():
            return wind
        direction, left, used = wind.direction.copy(), stuck.copy(), []
        for vane in nearest(Quantity.DIRECTION):
            if vane.name != wind.vane and left.any():
                spare = _turned(without_flat(column(vane.name), wind.step), wind.direction)
                if (taken := left & ~np.isnan(spare)).any():
                    direction[taken], left[taken] = spare[taken], False
                    used.append(vane.name)
        times = (float(mask.sum() * wind.step) for mask in (stuck, stuck & ~left))
        return replace(wind, direction=direction, stuck_vane=StuckVane(wind.vane, used, *times))

    maxima = {each.name: each.maximum for each in recording.anemometers}
    return list(map(completed, winds))


def _turned(spare: Floats, own: Floats) -> Floats:
    """A spare vane less its mean difference from the other, since the wind veers and no two vanes are aligned."""
    offset = block_directions(np.zeros(len(own), np.int64), spare - own)[0]
    return np.asarray((spare - np.nan_to_num(offset)) % 360)
