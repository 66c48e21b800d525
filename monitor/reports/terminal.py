"""A report's table as lines of text."""

from collections.abc import Sequence

from rich.cells import cell_len

from monitor.escaping import printable
from monitor.reports.blocks import holds_figures
from monitor.studies.missing import Missing
from monitor.tables.text import aligned


def table(header: Sequence[str], rows: Sequence[Sequence[str | Missing]]) -> list[str]:
    """Aligned as on the page, with a dash for what is missing."""
    lines = [["-" if isinstance(cell, Missing) else printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    right = [at > 0 and holds_figures(row[at] for row in rows) for at in range(len(header))]
    return [aligned(line, widths, right) for line in lines]
