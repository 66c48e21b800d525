"""The section for maintenance planning."""

from collections.abc import Iterator

from monitor.core.turbine import REFERENCE_TURBULENCE
from monitor.reports.blocks import Block, Cell, Note, Plot, Section, Table
from monitor.reports.hats.common import Curve, from_zero, key, lines, tabs
from monitor.reports.hats.names import SEVERITY, ranges
from monitor.reports.words import number, percent
from monitor.studies.hats.cycles import EXPONENTS
from monitor.studies.hats.exposure import LEAST_HOURS, TURBULENCES, WINDS, ExposurePeriod, InClass
from monitor.studies.hats.finding import MAIN_THRESHOLD
from monitor.studies.hats.study import AtSensor, Study
from monitor.studies.missing import Missing

_HEADER = [
    *("Hours", "Wind (m/s)"),
    *(label if start else f"Severity {label}" for start, label in SEVERITY.items()),
    *(f"Range, m = {m}" for m in EXPONENTS),
]


def exposure(study: Study) -> Section:
    caption = (
        f"The middle columns count gusts by severity: hats from {MAIN_THRESHOLD} up by the standard method, which "
        "counts each once. The equivalent range, in m/s, is the one swing of the wind that, once a second, would do "
        "the damage of its rainflow-counted cycles; the exponent m is 4 for steel and 10 for blades."
    )
    whole = [[name, *_cells(each.exposure.whole)] for name, each in study.sensors.items()]
    return Section(
        "Exposure",
        [
            Note(
                "These figures are a proxy, and not a load. They come from the wind at one point, and know nothing of "
                "the rotor, the controller or the structure. Use them to rank weeks and positions for inspection."
            ),
            Table("The whole record", ["Sensor", *_HEADER], whole, caption),
            *_by_rate(study),
            tabs(study, lambda each: [_weeks(each), _classes(each), _rates(each)]),
        ],
    )


def _cells(period: ExposurePeriod) -> list[Cell]:
    gusts = (f"{count:,}" for count in period.gusts.values())
    return [
        number(period.hours, 1),
        number(period.mean_wind, 1),
        *gusts,
        *map(number, period.equivalent_range.values()),
    ]


def _by_rate(study: Study) -> Iterator[Block]:
    """Plot severe gusts and the equivalent range by week, if there are at least two weeks."""
    if max(len(each.exposure.weeks) for each in study.sensors.values()) < 2:
        return

    def severe(each: AtSensor) -> Curve:
        return {1000 * week.start.timestamp(): 24 * week.severe / week.hours for week in each.exposure.weeks}

    def swing(each: AtSensor) -> Curve:
        return {1000 * week.start.timestamp(): week.equivalent_range[EXPONENTS[0]] for week in each.exposure.weeks}

    for title, unit, curve in (("Severe gusts", "Gusts a day", severe), ("Equivalent range, m = 4", "m/s", swing)):
        plot = lines(study, "Week from", unit, curve, time=True)
        yield Plot(f"{title}, by week", plot if isinstance(plot, Missing) else from_zero(plot), key(study), "half", 240)


def _weeks(each: AtSensor) -> Table:
    rows = [[f"{week.start:%Y-%m-%d}", *_cells(week)] for week in each.exposure.weeks]
    whole, caption = each.exposure.whole, "Weeks start on Monday, UTC."
    if whole.severe_narrow:
        caption += (
            f" Severe gusts under {each.sensor.rules.gust_min_width:g} s wide, a shape that a glitch of the sensor "
            f"has too: {whole.severe_narrow:,} of {whole.severe:,}."
        )
    return Table(f"{each.sensor.name} by week", ["Week from", *_HEADER], rows, caption)


def _classes(each: AtSensor) -> Table:
    rougher, rows = each.exposure.over_normal_turbulence, []
    for category, intensity in REFERENCE_TURBULENCE.items():
        alike: dict[InClass, list[str]] = {}
        for name, counts in each.exposure.whole.iec_classes.items():
            if name.lstrip("I") == category:
                alike.setdefault(counts, []).append(name)
        share = percent(rougher if isinstance(rougher, Missing) else rougher[category])
        rows += [
            [", ".join(names), number(intensity), f"{counts.severe:,}", f"{counts.design:,}", share]
            for counts, names in alike.items()
        ]
    header = ["Class", "Reference turbulence", "Severity 0.75 and up", "1 and up", "Rougher than designed for"]
    caption = (
        "The same wind and rotor, against each class's design gust. Classes with the same counts share a row. The last "
        "column is the share of 10-minute intervals, from cut-in up, over the class's normal turbulence model."
    )
    return Table(f"{each.sensor.name} by IEC 61400-1 turbine class", header, rows, caption)


def _rates(each: AtSensor) -> Table:
    title, rates = (
        f"Severe gusts an hour at {each.sensor.name}, by mean wind and turbulence",
        each.exposure.severe_rates,
    )
    if isinstance(rates, Missing):
        return Table(title, [], rates)
    cells: dict[tuple[float, float], Cell] = {
        (rate.wind_from, rate.turbulence_from): rate.per_hour
        if isinstance(rate.per_hour, Missing)
        else f"{number(rate.per_hour)} ({number(rate.hours, 1, 'h')})"
        for rate in rates
    }
    columns = {key: label for key, label in ranges(TURBULENCES, 100).items() if any(key == t for _, t in cells)}
    rows: list[list[Cell]] = [
        [label, *(cells.get((wind, turbulence)) for turbulence in columns)]
        for wind, label in ranges(WINDS).items()
        if any(rate.wind_from == wind for rate in rates)
    ]
    if all(isinstance(cell, Missing) for cell in cells.values()):
        return Table(title, [], Missing(f"A rate needs {60 * LEAST_HOURS:g} minutes of like wind and turbulence."))
    header = ["Mean wind (m/s)", *(f"TI (%) {label}" for label in columns.values())]
    caption = "TI is the turbulence intensity of the 10 minutes. In brackets, the hours of such wind; blank, none."
    return Table(title, header, rows, caption)
