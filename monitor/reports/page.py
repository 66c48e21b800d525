"""Writes a report as one HTML file that needs no network."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files
from itertools import groupby
from pathlib import Path

from bokeh.resources import Resources

from monitor import theme
from monitor.escaping import printable
from monitor.reports import embedding
from monitor.reports.blocks import Block, Cell, Headline, Note, Page, Plot, Strong, Table, Tabs, holds_figures
from monitor.studies.missing import Missing
from monitor.tables.atomic import whole_file

# This Content Security Policy makes the browser refuse any request. Bokeh compiles its callbacks, and so needs `eval`.
_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
# Tabs that would not fit on a line, by their letters and padding, become a list to choose from.
_TAB_LETTERS = 125
# A cell this short, such as "10 min", is never broken over two lines.
_SHORT = 12


def write(page: Page, path: Path) -> None:
    html = render(page)
    with whole_file(path) as file:
        file.write(html.encode(errors="replace"))


def render(page: Page) -> str:
    """The page as HTML. A figure can be rendered once only, and in one place."""
    parts = [("Findings", _findings(page)), *((each.title, _blocks(each.blocks)) for each in page.sections)]
    parts += [("Method", _terms(page.method)), ("Inputs and settings", _inputs(page))]
    parts = [(title, body) for title, body in parts if body]
    links = "".join(f'<a href="#part-{at}">{_text(title)}</a>' for at, (title, _) in enumerate(parts))
    body = "\n".join(
        f'<section id="part-{at}"><h2>{_text(title)}</h2>{body}</section>' for at, (title, body) in enumerate(parts)
    )
    synthetic = page.inputs.synthetic
    print_all = '<button id="print-all">Print with all tabs</button>' if '<div class="tabs">' in body else ""
    static = files(__package__) / "static"
    bokeh = Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw
    scripts = "".join(f"<script>{code}</script>" for code in [*bokeh, (static / "report.js").read_text("utf-8")])
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{_text(page.title)}{" (synthetic data)" * synthetic}</title>
<style>{theme.css_variables()}{(static / "report.css").read_text("utf-8")}</style></head>
<body class="{"is-synthetic" * synthetic}">
<header>{print_all}<p class="brand">Gust Monitor{'<span class="synthetic">Synthetic data</span>' * synthetic}</p>
<h1>{_text(page.title)}</h1><p>{_text(page.subtitle)}</p></header>
<nav aria-label="Contents">{links}</nav>
<main>{body}</main>
<noscript>The plots need JavaScript.</noscript>
<footer>Made with Gust Monitor {version("gust-monitor")}. Times are UTC.
This report informs people; it is no certified assessment.</footer>
{scripts}</body></html>
"""


def _text(text: str) -> str:
    return escape(printable(text))


def _findings(page: Page) -> str:
    html = f'<div class="headlines">{"".join(map(_headline, page.headlines))}</div>' if page.headlines else ""
    if page.inputs.synthetic:
        html += _block(Note("The wind in this report is synthetic. It describes no real site.", warning=True))
    for is_text, group in groupby(page.findings, lambda block: isinstance(block, str)):
        blocks = list(group)
        html += _bullets(map(str, blocks)) if is_text else _blocks(blocks)
    return html


def _headline(headline: Headline) -> str:
    if isinstance(headline.value, Missing):
        value, detail = "–", headline.value.reason
    else:
        value, detail = f"{_text(headline.value)} <small>{_text(headline.unit)}</small>", headline.detail
    return f"<div><span>{_text(headline.label)}</span><b>{value}</b><span>{_text(detail)}</span></div>"


def _inputs(page: Page) -> str:
    html = _terms(page.inputs.facts)
    for title, lines in (("Assumed in reading", page.inputs.notes), ("Left out in reading", page.inputs.warnings)):
        html += f"<h3>{title}</h3>{_bullets(lines)}" if lines else ""
    return html + (f"<h3>Settings</h3>{_terms(page.settings)}" if page.settings else "")


def _bullets(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{_text(line)}</li>' for line in lines)}</ul>"


def _terms(terms: Mapping[str, str]) -> str:
    rows = "".join(f"<div><dt>{_text(term)}</dt><dd>{_text(text)}</dd></div>" for term, text in terms.items())
    return f"<dl>{rows}</dl>" if rows else ""


def _blocks(blocks: Sequence[Block]) -> str:
    return f'<div class="blocks">{"".join(map(_block, blocks))}</div>' if blocks else ""


def _block(block: Block) -> str:
    match block:
        case str():
            return f"<p>{_text(block)}</p>"
        case Note():
            return f'<p class="note{" warning" * block.warning}">{_text(block.text)}</p>'
        case Missing():
            return f'<p class="reason">{_text(block.reason)}</p>'
        case Plot():
            return _captioned(block, _plot(block))
        case Table():
            return _captioned(block, _table(block))
        case Tabs():
            return _tabs(block)
    raise TypeError(f"a {type(block).__name__} is no block")


def _captioned(block: Plot | Table, body: str) -> str:
    title = f"<h3>{_text(block.title)}</h3>" if block.title else ""
    caption = f"<figcaption>{_text(block.caption)}</figcaption>" if block.caption else ""
    return f'<figure class="{block.span} {type(block).__name__.lower()}-block">{title}{body}{caption}</figure>'


def _plot(plot: Plot) -> str:
    if isinstance(plot.figure, Missing):
        return _block(plot.figure)
    return (
        f'{embedding.key(plot.figure)}<div class="plot" style="height:{plot.height:d}px" role="img" '
        f'aria-label="{_text(plot.title)}">'
        f'<script type="application/json">{embedding.script(plot.figure)}</script></div>'
    )


def _table(table: Table) -> str:
    if isinstance(table.rows, Missing):
        return _block(table.rows)
    rows = [[_unwrapped(cell) for cell in row] for row in table.rows]
    right = [at > 0 and holds_figures(row[at][0] for row in rows) for at in range(len(table.header))]
    sides = [' class="figure"' if each else "" for each in right]
    reasons: dict[str, int] = {}

    def cell(text: str | Missing, strong: bool) -> str:
        if isinstance(text, Missing):
            mark = reasons.setdefault(text.reason, len(reasons) + 1)
            return f'<span class="absent" title="{_text(text.reason)}">–<sup>{mark}</sup></span>'
        html = (
            f'<span class="whole">{_text(text)}</span>'
            if {" ", "–"} & set(text) and len(text) <= _SHORT
            else _text(text)
        )
        return f"<b>{html}</b>" if strong else html

    head = "".join(f"<th{side}>{_text(name)}</th>" for name, side in zip(table.header, sides, strict=True))
    body = "".join(
        f"<tr>{''.join(f'<td{side}>{cell(*each)}</td>' for each, side in zip(row, sides, strict=True))}</tr>"
        for row in rows
    )
    notes = "".join(f'<p class="footnote"><sup>{mark}</sup> {_text(reason)}</p>' for reason, mark in reasons.items())
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{notes}'


def _unwrapped(cell: Cell) -> tuple[str | Missing, bool]:
    return (cell.text, True) if isinstance(cell, Strong) else (cell or "", False)


def _tabs(tabs: Tabs) -> str:
    labels = [_text(label) for label in tabs.panes]
    if len(labels) < 2:
        return "".join(_block(block) for blocks in tabs.panes.values() for block in blocks)
    if sum(len(label) + 4 for label in tabs.panes) > _TAB_LETTERS:
        options = "".join(f'<option value="{label}">{label}</option>' for label in labels)
        choice = f'<select aria-label="Show">{options}</select>'
    else:
        choice = "".join(
            f'<button value="{label}" aria-pressed="{str(not at).lower()}">{label}</button>'
            for at, label in enumerate(labels)
        )
    panes = "".join(
        f'<div class="pane{" away" * bool(at)}" data-label="{label}"><h3>{label}</h3>{_blocks(blocks)}</div>'
        for at, (label, blocks) in enumerate(zip(labels, tabs.panes.values(), strict=True))
    )
    return f'<div class="tabs"><div class="choice">{choice}</div>{panes}</div>'
