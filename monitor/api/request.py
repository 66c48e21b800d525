"""The data that a job is asked to work on, and how the job speaks to whoever asked."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.errors import GustmonError, InputError

if TYPE_CHECKING:
    import polars as pl

    from monitor.recordings.model import Options
    from monitor.recordings.recording import Recording
    from monitor.reports.outcome import Feedback
    from monitor.studies.power import PowerCurve

DEFAULT_TURBINE = "sg-10.0-193"
_MOST_WARNINGS = 20
_FORMATS = {".csv", ".html", ".json", ".jsonl", ".parquet", ".xlsx", ".pdf", ".toml", ".gz", ".zip", ".tab"}


def _no_progress(label: str, total: float | None) -> AbstractContextManager[Callable[[float], None]]:
    return nullcontext(lambda amount: None)


@dataclass(frozen=True)
class Request:
    data: Sequence["Path | pl.DataFrame"]
    options: "Options"
    warn: Callable[[str], None]
    progress: Callable[[str, float | None], AbstractContextManager[Callable[[float], None]]] = _no_progress
    loading_kernels: Callable[[], AbstractContextManager[None]] = nullcontext  # else they load on first use
    pandas: bool = False  # whether tables go back as pandas frames
    inputs: list[Path] = field(default_factory=list)  # the files read so far, and
    outputs: list[Path] = field(default_factory=list)  # those to be written, which must be others

    def open(self, **extra: Any) -> "Recording":
        """Every job gets its recording here. `extra` goes to `Options`."""
        from monitor.recordings.recording import open_recording

        self.will_read(self.options.description, *(each for each in self.data if isinstance(each, Path)))
        with self.progress("Reading", 1.0) as advance:
            done = 0.0

            def reach(share: float) -> None:
                nonlocal done
                advance(share - done)
                done = share

            recording = open_recording(self.data, replace(self.options, **extra), reach)
        self.will_read(*recording.paths)
        for warning in recording.warnings[:_MOST_WARNINGS]:
            self.warn(warning)
        if (more := len(recording.warnings) - _MOST_WARNINGS) > 0:
            self.warn(f"and {more:,} more such warnings, which `gustmon inspect` lists.")
        return recording

    def will_read(self, *paths: Path | None) -> None:
        self.inputs.extend(filter(None, paths))
        refuse_overwriting(self.outputs, self.inputs)

    def will_write(self, path: Path | None, suffix: str | None = None) -> None:
        """Checks before the work that `path` is no input and, given the `suffix` of its format, can be written."""
        if path and suffix:
            check_output(path, suffix)
        self.outputs.extend([path] if path else [])
        refuse_overwriting(self.outputs, self.inputs)

    def power_curve(self, turbine: str | None) -> "PowerCurve":
        from monitor.studies.loading import load_power_curve

        self.will_read(Path(turbine or DEFAULT_TURBINE))
        curve = load_power_curve(turbine or DEFAULT_TURBINE)
        for note in curve.notes:
            self.warn(note)
        return curve

    def feedback(self, *recordings: "Recording") -> "Feedback":
        """For a study. For 1 Hz `recordings` it first loads the kernels that clean them."""
        from monitor.reports.outcome import Feedback

        if any(each.step and not each.slow for each in recordings):
            with self.loading_kernels():
                pass
        return Feedback(self.warn, self.progress)


def refuse_overwriting(targets: Iterable[Path | None], inputs: Sequence[Path | None]) -> None:
    for target in filter(None, targets):
        if target.is_file() and any(path and path.exists() and target.samefile(path) for path in inputs):
            raise InputError(f"{target}: this is one of the inputs. Write to another file.")


def check_output(path: Path, suffix: str) -> None:
    """Checks that `path` can be written, and that its name suits the format `suffix`."""
    if path.suffix.lower() in _FORMATS - {suffix}:
        raise InputError(f"{path} would be written as {suffix[1:].upper()}. Give a name that ends in {suffix}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path} cannot be written: its folder is missing or read-only. Name another file.")


def require_extra(command: str, *modules: str) -> None:
    """Stop, before any work, where the `studies` extra is needed and absent."""
    for module in modules:
        try:
            import_module(module)
        except ImportError:
            raise GustmonError(
                f"`gustmon {command}` needs the studies extra, and {module} cannot be imported. "
                'In a checkout of Gust Monitor, run: pip install ".[studies]"'
            ) from None


def reader_options(
    *,
    column: Sequence[str] | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    date_format: str | None = None,
    start: str | None = None,
    description: Path | None = None,
) -> "Options":
    """From the options that every command for recordings has."""
    from monitor.recordings.model import Options

    return Options(
        columns=tuple(column or ()),
        unit=unit,
        description=description,
        timezone=timezone,
        date_format=date_format,
        start=start,
    )
