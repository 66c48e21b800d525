"""The keywords of the public functions, and how their values become those of the commands' options."""

import inspect
import numbers
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, tzinfo
from difflib import get_close_matches
from enum import Enum
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Protocol, Required, TypeAlias, TypedDict, get_args, get_origin

import numpy as np
import polars as pl

from monitor.errors import InputError
from monitor.recordings.layouts.frames import from_pandas


class PandasFrame(Protocol):
    """A pandas frame or series, known to a type checker without pandas."""

    @property
    def iloc(self) -> Any: ...


File: TypeAlias = str | PathLike[str]
FilesOrPolars: TypeAlias = File | pl.DataFrame | pl.LazyFrame | Sequence[File | pl.DataFrame | pl.LazyFrame]
Data: TypeAlias = FilesOrPolars | PandasFrame | Sequence[PandasFrame]
Names: TypeAlias = str | Sequence[str]


class ReadKeywords(TypedDict, total=False):
    column: Names
    unit: str
    timezone: str | tzinfo
    date_format: str
    start: str | date
    description: File


class _CoreKeywords(ReadKeywords, total=False):
    method: Literal["standard", "classic"]
    cluster: str
    config: File
    iec_class: str
    rotor: float
    hub_height: float
    rotor_wind: bool
    signal: Names
    load: Names


class ScanKeywords(_CoreKeywords, total=False):
    site: str
    below_rotor: bool


class ReportKeywords(_CoreKeywords, total=False):
    """Those of all kinds of report. Each kind takes its command's."""

    out: File
    all_distributions: bool
    height: float | Names | Mapping[str, float]
    roughness: float
    turbine: File
    density: float
    sites: bool
    exclude: Names
    tab: File
    store: bool
    end: str | date
    site: Names
    sensor: Names


class FillKeywords(ReadKeywords, total=False):
    target: Required[str]
    out: File
    report: File
    keep_variance: bool
    method: str
    turbine: File


class CalibrateKeywords(ReadKeywords, total=False):
    reference: str
    direction: str
    target: Names
    feature: Names
    power: Names
    turbine: File
    sector: Names
    speed_range: str
    keep_icing: bool
    report: File
    save: File
    load: File
    predict: Data
    out: File
    seed: int


def is_pandas(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(isinstance(each, pandas.DataFrame | pandas.Series) for each in _several(data))


def _several(data: object) -> Sequence[Any]:
    return data if isinstance(data, list | tuple) else [data]


def to_inputs(data: object) -> list[Path | pl.DataFrame]:
    inputs: list[Path | pl.DataFrame] = []
    # An iterator, as from `Path.glob`, is welcome too.
    for each in list(data) if isinstance(data, Iterator) else _several(data):
        if isinstance(each, str | PathLike):
            inputs.append(Path(each).expanduser())
        elif isinstance(each, pl.DataFrame | pl.LazyFrame):
            inputs.append(each.lazy().collect())
        elif is_pandas(each) and not isinstance(each, list | tuple):
            inputs.append(from_pandas(each))
        else:
            raise InputError(f"cannot read a {type(each).__name__}. Give a path, a pandas or polars frame, or a list.")
    return inputs


def arguments(given: Mapping[str, Any], *takers: Callable[..., Any]) -> list[dict[str, Any]]:
    """Share out keywords among the functions that take them, each value in the type that its parameter names."""
    signatures = (inspect.signature(taker).parameters.values() for taker in takers)
    wanted = [{each.name: each for each in own if each.kind is each.KEYWORD_ONLY} for own in signatures]
    known = [name for own in wanted for name in own]
    for name in given:
        if name not in known:
            hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, known, 1))
            raise InputError(f"there is no keyword {name} here.{hint} The keywords are {', '.join(known)}.")
    for name, parameter in (pair for own in wanted for pair in own.items()):
        if parameter.default is parameter.empty and given.get(name) is None:
            raise InputError(f"the keyword {name} is needed.")
    given = {name: value for name, value in given.items() if value is not None}
    return [{name: convert(name, given[name], own[name].annotation) for name in own if name in given} for own in wanted]


def convert(name: str, value: Any, kind: Any) -> Any:
    if isinstance(kind, UnionType):
        kind = next(each for each in get_args(kind) if each is not NoneType)
    if get_origin(kind) is Sequence:
        if get_args(kind) != (str,):
            return to_inputs(value)
        if isinstance(value, Mapping):
            return [f"{key}={each}" for key, each in value.items()]
        several = isinstance(value, Iterable) and not isinstance(value, str)
        return [convert(name, each, str) for each in (value if several else [value])]
    if issubclass(kind, Enum):
        if value not in [each.value for each in kind]:
            raise InputError(f"{name}={value!r}: give one of {', '.join(each.value for each in kind)}.")
        return kind(value)
    takes, words = _TAKEN[kind]
    if not isinstance(value, takes) or (kind is not bool and isinstance(value, bool)):
        raise InputError(f"{name}={value!r}: give {words}, as for --{name.replace('_', '-')}.")
    if isinstance(value, PathLike) or kind is Path:
        return kind(Path(value).expanduser())
    return value.isoformat() if isinstance(value, date) else kind(value)


_TAKEN: dict[type, tuple[Any, str]] = {
    str: ((str, PathLike, numbers.Real, date, tzinfo, np.datetime64), "a text"),
    Path: ((str, PathLike), "a path"),
    float: (numbers.Real, "a number"),
    int: (numbers.Integral, "a whole number"),
    bool: ((bool, np.bool_), "True or False"),
}
