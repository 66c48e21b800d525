"""`gustmon simulate`: writes a synthetic mast or wind farm, and the times of its gusts."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.progress import progress
from monitor.errors import InputError
from monitor.quantities.times import DAY_S, HOUR_S, SECOND, to_microseconds
from monitor.words import counted

TEN_YEARS_S = 3653 * DAY_S


def command(
    out: Annotated[Path, typer.Option(metavar="FILE", help="CSV, unless the name ends in .parquet.")],
    seconds: Annotated[int, typer.Option(metavar="N", min=1, max=TEN_YEARS_S, help="Length, at 1 Hz.")] = 3600,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same wind.")] = 0,
    gusts: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Design gusts to add.", show_default="one in 10 minutes")
    ] = None,
    truth: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the time of each gust here.")] = None,
    mean: Annotated[float, typer.Option(metavar="M/S", help="Mean speed at 100 m.")] = 15.0,
    turbulence: Annotated[float, typer.Option(metavar="SHARE", help="Turbulence intensity at 100 m.")] = 0.08,
    start: Annotated[str, typer.Option(metavar="TIME", help="The first stamp.")] = "2024-01-01T00:00:00Z",
    turbines: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=99, help="Write a wind farm instead, and print its positions.")
    ] = None,
) -> None:
    """Write a synthetic FINO1-like mast or a wind farm, at 1 Hz, with design gusts at known times."""
    from monitor.demo.simulate import positions, write_farm, write_mast
    from simulators.farm import WindFarm, fronts_every
    from simulators.mast import CLOSEST_GUSTS_S, Mast, design_gusts

    count = seconds // 600 if gusts is None else gusts
    if count * CLOSEST_GUSTS_S > seconds:
        raise InputError(f"--gusts {count} needs --seconds {count * CLOSEST_GUSTS_S} or more, to keep the gusts apart.")
    if not 1 <= mean <= 50:
        raise InputError(f"--mean must be between 1 and 50 m/s, not {mean:g}.")
    if not 0 <= turbulence <= 0.5:
        raise InputError(f"--turbulence must be between 0 and 0.5, not {turbulence:g}. For 10 %, give 0.1.")
    if truth and truth.resolve() == out.resolve():
        raise InputError("--truth and --out name the same file. Give each its own.")

    added = design_gusts(count, seconds, seed)
    wind: dict[str, Any] = {"seed": seed, "mean": mean, "turbulence": turbulence, "start": _whole_second(start)}
    with progress("Simulating", total=seconds) as advance:
        if turbines:
            farm = WindFarm(turbines, gusts=added, fronts=fronts_every(HOUR_S, HOUR_S / 2), **wind)
            write_farm(farm, added, seconds, out, truth, advance)
        else:
            write_mast(Mast(gusts=added, **wind), added, seconds, out, truth, advance)
    if turbines:
        typer.echo(positions(farm), nl=False)
    where = counted(turbines, "turbine") if turbines else "8 heights"
    typer.echo(
        f"Wrote {seconds:,} s of synthetic wind at {where}, with {counted(count, 'design gust')}, to {out}", err=True
    )


def _whole_second(text: str) -> int:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = None
    if time is None or not 1970 <= time.year <= 2200:
        raise InputError(f'--start must be a time from 1970 to 2200 such as 2024-01-01T00:00:00Z, not "{text}".')
    return to_microseconds(time) // SECOND * SECOND
