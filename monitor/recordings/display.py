"""A recording's summary, for a person at a terminal."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from monitor.quantities.names import Quantity
from monitor.words import duration

_UNUSED = (Quantity.OTHER, Quantity.ANCILLARY)
_WORDS = {"other": "unknown", "ancillary": "not wind", "turbulence_intensity": "turbulence", "vertical_speed": "w"}


def show(summary: dict[str, Any], slow: bool) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold")
    facts.add_column()
    facts.add_row("Layout", summary["layout"])
    facts.add_row("Period", f"{summary['start']} to {summary['end']}")
    facts.add_row("Step", duration(summary["step"]) if summary["step"] else "unknown, with one row")
    facts.add_row("Zone", summary["zone"])
    console.print(facts)
    table = _channels(summary)
    # Too wide a table is better wrapped by the terminal, or scrolled, than cut down to ellipses.
    width = console.measure(table, options=console.options.update_width(1000)).maximum
    Console(markup=False, highlight=False, emoji=False, width=max(width, console.width)).print(table)
    console.print("Unit is the file's. Mean and max are in m/s, degrees, °C, hPa or kW.", style="dim")
    for title, style in (("notes", "bold"), ("warnings", "bold yellow")):
        if summary[title]:
            console.print("\nAssumed" if title == "notes" else "\nLeft out", style=style)
            for line in summary[title]:
                console.print(f"- {line}", soft_wrap=True)
    if slow:
        console.print("\nHats last seconds, so this step is too slow to show them.", soft_wrap=True)


def _channels(summary: dict[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    channels = summary["channels"]
    vanes = any(channel["vane"] for channel in channels)
    for title in ("Channel", "Quantity", "Unit"):
        table.add_column(title, no_wrap=True)
    for title in ("Height", "Valid", "Coverage", "Mean", "Max", "Longest\ngap", "Flat\nstretches"):
        table.add_column(title, justify="right", no_wrap=True)
    if vanes:
        table.add_column("Vane", no_wrap=True)
    order = {quantity: place for place, quantity in enumerate((Quantity.SPEED, Quantity.DIRECTION))}
    for channel in sorted(channels, key=lambda c: (order.get(c["quantity"], 2), c["quantity"] in _UNUSED)):
        flats = channel["flat_stretches"]
        table.add_row(
            channel["name"],
            _WORDS.get(channel["quantity"], channel["quantity"].replace("_", " ")),
            channel["unit"] or "",
            f"{channel['height']:g} m" if channel["height"] else "",
            f"{channel['count']:,}",
            f"{int(channel['coverage'] * 1000) / 10:g} %",
            *("" if channel[key] is None else _figure(channel[key]) for key in ("mean", "max")),
            duration(channel["longest_gap"]) if channel["longest_gap"] else "-",
            f"{flats}, {duration(channel['flat_time'])}" if flats else "-",
            *[channel["vane"] or ""] * vanes,
            style="bold" if channel["name"] in summary["anemometers"] else "dim" * (channel["quantity"] in _UNUSED),
        )
    return table


def _figure(value: float) -> str:
    return f"{value:.2f}" if abs(value) < 1e5 else f"{value:.2g}"
