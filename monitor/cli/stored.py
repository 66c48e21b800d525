"""The options with which a report reads the monitor's store in place of files."""

from pathlib import Path
from typing import Annotated

import typer

_PANEL = "Reading the store"
Paths = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Recordings: files, folders or archives.", show_default=False),
]
Store = Annotated[
    bool, typer.Option("--store", help="Read the store of --config, from --start on.", rich_help_panel=_PANEL)
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="The monitor's settings.", rich_help_panel=_PANEL)]
End = Annotated[
    str | None, typer.Option(metavar="TIME", help="Up to this time, and without it.", rich_help_panel=_PANEL)
]
Sites = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Only this site; repeatable. For files, their site.", rich_help_panel=_PANEL),
]
StoredSites = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this site; repeatable.", rich_help_panel=_PANEL)
]
Sensors = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this sensor; repeatable.", rich_help_panel=_PANEL)
]
