"""One module for each payload format. Each has a `Reader` that turns a payload into records of named fields."""

from importlib import import_module

from monitor.feeds.formats.base import Format
from monitor.feeds.settings import Limits, Source
from monitor.feeds.state import State


def make_format(source: Source, limits: Limits, state: State) -> Format:
    """The module is named as the setting `format` is, and loaded only if it is used."""
    reader: Format = import_module(f"{__name__}.{source.format}").Reader(source, limits, state)
    return reader
