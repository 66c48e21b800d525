"""`gustmon run`."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The monitor's settings, in TOML.")]


def command(config: ConfigOption) -> None:
    """Run the monitor: take wind from the broker, store it, raise alerts and serve the panels."""
    from monitor.service.process import run

    run(config)
