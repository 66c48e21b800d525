"""What a report is made of. Every string is plain text, which the page escapes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from monitor.studies.missing import Missing

if TYPE_CHECKING:
    from monitor.reports.drawing import Figure

_FIGURE = re.compile(r"[<>≤≥±+−~-]?\s?\d")


@dataclass(frozen=True)
class Strong:
    """A table's cell that stands out, such as the best of its column."""

    text: str | Missing


Cell: TypeAlias = str | Strong | Missing | None


def holds_figures(column: Iterable[str | Missing]) -> bool:
    """Whether most of a column's cells, blank ones aside, begin with a number or stand in for one."""
    figures = [isinstance(cell, Missing) or bool(_FIGURE.match(cell)) for cell in column if cell]
    return 2 * sum(figures) > len(figures)


@dataclass(frozen=True)
class Headline:
    """One large figure at the top of the page."""

    label: str
    value: str | Missing
    unit: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Plot:
    """`span` is the share of the page's width; neighbouring plots flow into rows. A legend becomes a key above."""

    title: str
    figure: "Figure | Missing"
    caption: str = ""
    span: Literal["full", "half", "third", "quarter"] = "full"
    height: int = 300


@dataclass(frozen=True)
class Table:
    """Columns of figures are set to the right. A missing cell shows a dash, with its reason under the table."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]] | Missing
    caption: str = ""
    span: Literal["full", "half"] = "full"


@dataclass(frozen=True)
class Tabs:
    """Alternatives, such as one for each sensor. One shows at a time, and all can be printed.

    Choosing a label chooses it in every `Tabs` of the page that has it.
    """

    panes: Mapping[str, Sequence["Block"]]


# A string is a paragraph.
Block: TypeAlias = str | Note | Plot | Table | Tabs | Missing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Inputs:
    """Where the data came from."""

    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    synthetic: bool = False


@dataclass(frozen=True, kw_only=True)
class Page:
    title: str
    subtitle: str = ""
    headlines: Sequence[Headline] = ()
    findings: Sequence[Block] = ()  # here a string is a bullet
    sections: Sequence[Section] = ()
    method: Mapping[str, str] = field(default_factory=dict)
    inputs: Inputs = field(default_factory=Inputs)
    settings: Mapping[str, str] = field(default_factory=dict)
