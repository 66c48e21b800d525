"""What a study gives its caller, whether that is a command or a program."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

import polars as pl

from monitor.reports.blocks import Page


@dataclass(frozen=True, kw_only=True)
class Report:
    summary: Iterable[str]
    warnings: Iterable[str]
    synthetic: bool
    figures: Any = None  # for `to_json`
    page: Callable[[], Page] | None = None
    table: pl.DataFrame | None = None  # the speeds that it made
    saved: bytes | None = None  # what it learned, as a JSON file
    stored: str | None = None  # which of the store's records it was made from


# Takes a label and a total, and yields a function that advances by an amount.
Progress: TypeAlias = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True)
class Feedback:
    """How a study speaks while it works. By default it is silent."""

    warn: Callable[[str], None] = lambda text: None
    progress: Progress = lambda label, total: nullcontext(lambda amount: None)
