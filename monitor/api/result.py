"""What `report`, `fill` and `calibrate` give back."""

import json
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from monitor.api.frames import to_pandas
from monitor.api.request import Request, check_output, refuse_overwriting
from monitor.errors import GustmonError, InputError
from monitor.escaping import printable
from monitor.reports.outcome import Report
from monitor.studies.missing import to_json
from monitor.tables.atomic import whole_file
from monitor.tables.choices import TableFormat
from monitor.tables.writers import write
from monitor.words import plain_text

_ROWS_AT_ONCE = 250_000


class Result:
    """A finished study. `print` shows the command's summary, and a notebook its page."""

    def __init__(self, report: Report, request: Request) -> None:
        self._report, self._inputs, self._pandas = report, request.inputs, request.pandas
        self._summary = ["The wind is synthetic."] * report.synthetic + list(report.summary)
        self._warnings = [plain_text(text) for text in report.warnings]

    @cached_property
    def results(self) -> dict[str, Any]:
        """The figures, unrounded, as the command's `--json` prints them."""
        figures: dict[str, Any] = to_json(self._report.figures)
        stored = {"stored": self._report.stored} if self._report.stored else {}
        return figures | {"warnings": self._warnings, "synthetic": self._report.synthetic} | stored

    @cached_property
    def table(self) -> Any:
        """The filled or predicted speeds as a frame, of pandas if that was given; None if there are none."""
        table = self._report.table
        return to_pandas(table) if self._pandas and table is not None else table

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page to `.html`, `table` to `.csv`, or `results` to `.json`.

        From `calibrate`, `.json` gets the calibration itself, for `load` and for the monitor's settings.
        """
        target, report = Path(path).expanduser(), self._report
        known = [".html"] * bool(report.page) + [".csv"] * (report.table is not None) + [".json"]
        if target.suffix.lower() not in known:
            raise InputError(f"{target}: give a name that ends in {' or '.join(known)}.")
        check_output(target, target.suffix.lower())
        refuse_overwriting([target], self._inputs)
        self._write(target, target.suffix.lower())

    def _write(self, path: Path, suffix: str) -> None:
        if suffix == ".csv":
            table = self._report.table
            assert table is not None
            write(table.iter_slices(_ROWS_AT_ONCE) if table.height else [table], TableFormat.CSV, path)
            return
        if suffix == ".html":
            content = self._html.encode(errors="replace")
        else:
            content = self._report.saved or json.dumps(self.results, indent=2, allow_nan=False).encode()
        with whole_file(path) as file:
            file.write(content)

    @cached_property
    def _html(self) -> str:
        from monitor.reports.page import render

        assert self._report.page
        return render(self._report.page())

    def __repr__(self) -> str:
        return "\n".join(plain_text(printable(line)) for line in self._summary)

    def _repr_html_(self) -> str | None:
        try:
            html = self._html if self._report.page else None
        except GustmonError:  # the page needs an extra, so the summary is shown
            html = None
        if html is None:
            return None
        # A frame keeps the page's styles and scripts from the notebook's. Without the base, links would leave it.
        page = escape(html.replace("<head>", '<head><base href="about:srcdoc">', 1))
        style = "width:100%;height:720px;border:0"
        return f'<iframe title="Report" sandbox="allow-scripts allow-modals" style="{style}" srcdoc="{page}"></iframe>'


def finish(
    report: Report, request: Request, page: Path | None = None, table: Path | None = None, saved: Path | None = None
) -> Result:
    """Give the study's warnings, and write the files asked for."""
    result = Result(report, request)
    for path, suffix in ((saved, ".json"), (table, ".csv")):
        if path:
            result._write(path, suffix)
    for text in result._warnings:
        request.warn(text)
    if page:
        with request.progress("Drawing", None):
            result._write(page, ".html")
    return result
