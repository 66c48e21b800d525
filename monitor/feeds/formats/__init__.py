"""One module for each payload format. Each has a `Reader` that turns a payload into records of named fields."""

from importlib import import_module

from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.formats.base import PayloadFormat
from monitor.feeds.settings import Limits, Source


def make_format(source: Source, limits: Limits, state: DecoderState) -> PayloadFormat:
    """The module is named as the setting `format` is, and loaded only if it is used."""
    reader: PayloadFormat = import_module(f"{__name__}.{source.format}").Reader(source, limits, state)
    return reader
