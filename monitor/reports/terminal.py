"""A report's table as lines of text."""

from collections.abc import Sequence

from rich.cells import cell_len

from monitor.reports.blocks import holds_figures
from monitor.studies.missing import Missing
from monitor.words import printable


def table(header: Sequence[str], rows: Sequence[Sequence[str | Missing]]) -> list[str]:
    """Aligned as on the page, with a dash for what is missing."""
    columns = []
    for at, name in enumerate(header):
        cells = [row[at] for row in rows]
        texts = ["-" if isinstance(cell, Missing) else printable(cell) for cell in (name, *cells)]
        width, right = max(map(cell_len, texts)), at > 0 and holds_figures(cells)
        columns.append([_padded(text, width, right) for text in texts])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _padded(text: str, width: int, right: bool) -> str:
    space = " " * (width - cell_len(text))
    return space + text if right else text + space
