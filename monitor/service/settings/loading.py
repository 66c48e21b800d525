"""Turns a settings file and the environment into Settings, or into one message that says what is wrong and where."""

import copy
import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from monitor.bridge.settings import DEVICE_VARIABLES, check_devices
from monitor.core.alerts.kinds import Rules
from monitor.core.turbine import Turbine
from monitor.errors import InputError
from monitor.feeds.settings import check_sources
from monitor.service.settings import toml
from monitor.service.settings.model import Key, MistakeError, Settings
from monitor.service.settings.overrides import Overrides
from monitor.service.shards.plan import check_shards

_PREFIX = "GUSTMON_"
_TYPE_WORDS = {
    "str": "text in quotes",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "array": "a list in brackets",
    "object": "a table",
}


def load(
    path: Path, environment: Mapping[str, str] = os.environ, *, only_stores: bool = False, also: Iterable[str] = ()
) -> Settings:
    """Read the settings. Relative paths start at the file's folder, so every command finds the same store.

    `only_stores` keeps just what says where the stores are, and the tables in `also`. The rest may be valid only with
    the secrets in the service's environment, which whoever exports or mutes does not have.
    """
    tables, text = toml.read(path)
    origins: dict[Key, str] = {}
    try:
        _check_table(tables, Settings, (), path.parent)
        origins = _add_environment(tables, environment)
        if "data_dir" not in tables:
            tables["data_dir"] = str(path.parent.absolute() / Settings().data_dir)
        return _convert(_of_stores(tables, also) if only_stores else tables)
    except MistakeError as mistake:
        line = toml.line_of(text, mistake.key)
        where = origins.get(mistake.key) or (f"{path}, line {line}" if line else str(path))
        raise InputError(f"{where}: {_sentence(mistake)}") from None


def from_tables(tables: Mapping[str, Any], environment: Mapping[str, str] | None = None) -> Settings:
    """Settings from what a file would hold. The environment plays no part unless it is given."""
    tables = msgspec.to_builtins(copy.deepcopy(tables), enc_hook=os.fspath)
    try:
        _check_table(tables, Settings, (), Path())
        _add_environment(tables, environment or {})
        return _convert(tables)
    except MistakeError as mistake:
        raise InputError(_sentence(mistake)) from None


def _of_stores(tables: Mapping[str, Any], also: Iterable[str]) -> dict[str, Any]:
    shards = [{key: shard[key] for key in shard.keys() & {"name", "topics"}} for shard in tables.get("shard", ())]
    return {key: tables[key] for key in tables.keys() & {"data_dir", "source", *also}} | {"shard": shards}


def _sentence(mistake: MistakeError) -> str:
    key, what = mistake.key, mistake.what.rstrip(".")
    if len(key) > 1 and isinstance(key[1], int):
        what = f"in [[{key[0]}]] number {key[1] + 1}, {what}"
    elif key and key[0] in _fields(Settings) and _table_type(Settings, str(key[0])):
        what = f"in [{key[0]}], {what}"
    return what if what.endswith("?") else f"{what}."


@cache
def _fields(struct: type) -> dict[str, inspect.Type]:
    info = inspect.type_info(struct)
    assert isinstance(info, inspect.StructType)
    return {field.encode_name: field.type for field in info.fields}


def _choices(kind: inspect.Type) -> tuple[inspect.Type, ...]:
    return kind.types if isinstance(kind, inspect.UnionType) else (kind,)


def _table_type(struct: type, name: str) -> type | None:
    """The Struct that describes a key, if that key holds a table or a list of them."""
    for kind in _choices(_fields(struct)[name]):
        inner = kind.item_type if isinstance(kind, inspect.VarTupleType) else kind
        if isinstance(inner, inspect.StructType):
            return inner.cls
        if isinstance(inner, inspect.DictType):
            return {"turbine": Turbine, "alerts": Rules}.get(name)
    return None


def _check_table(table: Any, struct: type, key: Key, folder: Path) -> None:
    """Refuse unknown keys and damaged text, and make paths absolute."""
    if not isinstance(table, dict):
        if key[0] == "device":
            raise MistakeError(key, f'{key[-1]} must be like {{ register = 0 }} or "ns=2;s=Mast1.WS100"')
        brackets = "single" if isinstance(table, list) else "its own"
        raise MistakeError(key, f"{key[-1]} must be one table, with a heading in {brackets} brackets")
    for name, value in table.items():
        here = (*key, name)
        if name not in _fields(struct):
            raise MistakeError(here, _unknown(name, struct))
        inner = _table_type(struct, name)
        if inner is None or (isinstance(value, str) and inspect.StrType() in _choices(_fields(struct)[name])):
            table[name] = _checked_value(value, here, folder)
        elif isinstance(_fields(struct)[name], inspect.VarTupleType):
            table[name] = [value] if isinstance(value, dict) else value
            if not isinstance(table[name], list | tuple) or not all(isinstance(each, dict) for each in table[name]):
                raise MistakeError(here, f"each {name} is a table under a heading [[{name}]]")
            for number, each in enumerate(table[name]):
                _check_table(each, inner, (*here, number), folder)
        else:
            _check_table(value, inner, here, folder)


def _checked_value(value: Any, key: Key, folder: Path) -> Any:
    name = str(key[-1])
    for text in value if isinstance(value, list) else [value]:
        if isinstance(text, str) and re.search("[\ud800-\udfff]", text):
            raise MistakeError(key, f"{name} holds a character that is not in UTF-8. Save the file as UTF-8")
    if not (isinstance(value, str) and (name in ("data_dir", "calibration") or name.endswith("_file"))):
        return value
    if re.search("[\0-\x1f]", value):
        advice = "Between double quotes, \\t and \\n are such; put a Windows path in single quotes: 'C:\\temp'"
        raise MistakeError(key, f"{name} holds a control character. {advice}")
    if os.name != "nt" and re.search(r"^[A-Za-z]:/|\\", value):
        raise MistakeError(key, f"{name} is a Windows path, and this system is not Windows. Give a path with slashes")
    if not value.strip() and name == "data_dir":
        raise MistakeError(key, "data_dir is empty. Name a folder")
    return str(folder.absolute() / os.path.expanduser(value)) if value else value  # noqa: PTH111 (Path's raises)


def _nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(difflib.get_close_matches(name[:100], list(known), 1, cutoff)), None)


def _unknown(name: str, struct: type) -> str:
    start = f"the key {msgspec.json.encode(name[:100].encode(errors='replace').decode()).decode()} is unknown."
    plain, known = name.lower().replace("-", "_"), _fields(struct)
    if near := _nearest(plain, known, 0.8):
        return f'{start} Did you mean "{near}"?'
    if plain in _fields(Settings) and not _table_type(Settings, plain):
        return f"{start} It belongs at the top of the file, above every heading"
    homes = [f"[{table}]" for table, inner in _tables().items() if plain in _fields(inner) and inner is not struct]
    near = _nearest(plain, known)
    if homes:
        return f"{start} It is a key of {' and '.join(homes)}" + (f'. Did you mean "{near}"?' if near else "")
    return f'{start} Did you mean "{near}"?' if near else f"{start} The keys here are {', '.join(known)}"


def _tables() -> dict[str, type]:
    return {name: inner for name in _fields(Settings) if (inner := _table_type(Settings, name))}


def _add_environment(tables: dict[str, Any], environment: Mapping[str, str]) -> dict[Key, str]:
    """Apply GUSTMON_ variables, and return the one that set each key. Empty ones, common with Compose, are ignored."""
    known: dict[str, tuple[Key, inspect.Type]] = {f"{_PREFIX}DATA_DIR": (("data_dir",), inspect.StrType())}
    for table, inner in _tables().items():
        if table not in ("override", "shard", "device", "work_limit"):
            known |= {f"{_PREFIX}{table}_{key}".upper(): ((table, key), kind) for key, kind in _fields(inner).items()}
    origins = {}
    for variable, text in environment.items():
        if not (variable.startswith(_PREFIX) and text) or variable.startswith(DEVICE_VARIABLES):
            continue
        if variable not in known:
            # Kubernetes sets GUSTMON_PORT and the like for a service of that name, so only near misses are refused.
            ours = variable.removeprefix(_PREFIX).split("_")[0].lower() in _tables()
            if near := _nearest(variable, known, 0.5 if ours else 0.9):
                raise InputError(f"The environment variable {variable} is no setting. Did you mean {near}?")
            continue
        key, kind = known[variable]
        target = tables.setdefault(str(key[0]), [{}] if key[0] == "source" else {}) if len(key) > 1 else tables
        if isinstance(target, list):
            if len(target) != 1:
                raise InputError(f"{variable} is set, but the file has {len(target)} [[source]] tables. Unset it.")
            key, target = (key[0], 0, key[1]), target[0]
        try:
            target[str(key[-1])] = _checked_value(_parse(text, kind), key, Path())
        except MistakeError as mistake:
            raise InputError(f"{variable}: {mistake.what}.") from None
        origins[key] = variable
    return origins


def _parse(text: str, kind: inspect.Type) -> Any:
    """Parse a variable: as text if the key takes text, and otherwise as a TOML value. A list may be plain "a,b"."""
    choices = _choices(kind)
    listed = any(isinstance(choice, inspect.VarTupleType) for choice in choices)
    wordy = any(isinstance(choice, inspect.StrType) for choice in choices)
    if (wordy and not (listed and text.startswith("["))) or isinstance(kind, inspect.LiteralType):
        return text
    if listed and not text.startswith("["):
        return [part.strip() for part in text.split(",")]
    try:
        return tomllib.loads(f"value = {text if listed else text.lower()}")["value"]
    except (ValueError, RecursionError):
        return text


def _convert(tables: Mapping[str, Any]) -> Settings:
    try:
        settings = msgspec.convert(tables, Settings)
    except msgspec.ValidationError as error:
        raise _mistake(error, ()) from None
    try:
        check_sources(settings.source)
        check_devices(settings.device)
    except InputError as error:
        raise MistakeError((), str(error)) from None
    check_shards(settings)
    named = set()
    for number, limit in enumerate(settings.work_limit):
        if (key := (limit.name, limit.site, limit.mast, limit.sensor)) in named:
            raise MistakeError(("work_limit", number, "name"), "an earlier limit of these sensors has this name too")
        named.add(key)
    overrides = Overrides(settings)
    for number, entry in enumerate(settings.override):
        chain = overrides.matching(entry.site, entry.mast, entry.sensor)
        try:
            overrides.merged(chain[: chain.index(number) + 1])
        except msgspec.ValidationError as error:
            mistake = _mistake(error, ("override", number))
            name = mistake.key[-1]
            raise MistakeError(
                ("override", number, "turbine" if name in _fields(Turbine) else "alerts", name), mistake.what
            ) from None
    return settings


def _mistake(error: msgspec.ValidationError, table: Key) -> MistakeError:
    """msgspec's message, in the words of a settings file."""
    what, _, place = str(error).partition(" - at `$")
    key = (*table, *(int(index) if index else name for name, index in re.findall(r"\.(\w+)|\[(\d+)\]", place)))
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    if wrong := re.fullmatch(r"Expected `(.+)`, got `(.+)`", what):
        wanted = " or ".join(_TYPE_WORDS.get(each, each) for each in wrong[1].split(" | ") if each != "null")
        advice = ". Write it without quotes" if wrong[2] == "str" and "array" not in wrong[1] else ""
        return MistakeError(key, f"{name} must be {wanted}{advice}")
    if wrong := re.match(r"Expected `array` of length (\d+)", what):
        return MistakeError(key, f"{name} must be a list of {wrong[1]} numbers")
    if what.startswith("Invalid enum value"):
        return MistakeError(key, f"{name} cannot be {what.split(' ', 3)[3]}. It takes {_allowed(key)}")
    # A table's own check, whose message starts with the key.
    return MistakeError((*key, what.split(" ")[0]), what)


def _allowed(key: Key) -> str:
    names = [part for part in key if isinstance(part, str)]
    struct = Rules if names[0] == "override" else _tables()[names[0]]
    words: list[str] = []
    for kind in _choices(_fields(struct)[names[-1]]):
        inner = kind.item_type if isinstance(kind, inspect.VarTupleType) else kind
        if isinstance(inner, inspect.LiteralType | inspect.EnumType):
            values = inner.values if isinstance(inner, inspect.LiteralType) else [each.value for each in inner.cls]
            words += [f'"{value}"' for value in values]
        elif isinstance(inner, inspect.BoolType):
            words += ["true", "false"]
    return ", ".join(words)
