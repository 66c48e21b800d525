"""Turns a Bokeh figure into data for the page, and its legend into a key that wraps and prints."""

import json
import re
from html import escape
from typing import Any

from bokeh import __version__
from bokeh.core.serialization import Serializer

from monitor import theme
from monitor.reports.drawing import Figure, JsModel

# Bokeh would take what these enclose for TeX, and fetch MathJax to set it.
_TEX = re.compile(r"\$(?=\$)|\\(?=[\[(])")


def key(figure: Figure) -> str:
    """The figure's legend as HTML."""
    entries = [
        f'<span><svg viewBox="0 0 24 12" aria-hidden="true">{"".join(map(_mark, glyphs))}</svg>{escape(label)}</span>'
        for label, glyphs in figure.legend.items()
    ]
    return f'<div class="key">{"".join(entries)}</div>' if entries else ""


def script(figure: Figure) -> str:
    """The figure as JSON that can stand inside a script element."""
    for model in (figure, *figure.axis, *figure.center, *figure.right):
        for name in ("text", "axis_label", "title"):
            if isinstance(text := getattr(model, name, None), str):
                setattr(model, name, _literal(text))
        if labels := getattr(model, "major_label_overrides", None):
            model.major_label_overrides = {at: _literal(text) for at, text in labels.items()}
    root = Serializer(deferred=False).encode(figure)
    item = {"root_id": root["id"], "doc": {"version": __version__, "title": "", "roots": [root]}}
    return json.dumps(item, separators=(",", ":")).replace("<", r"\u003c")


def _literal(text: str) -> str:
    return _TEX.sub("\\g<0>\N{WORD JOINER}", text)


def _mark(glyph: JsModel) -> str:
    def get(name: str, otherwise: Any) -> str:
        value = getattr(glyph, name, None)
        return escape(str(value if isinstance(value, str | float | int) else otherwise))

    if not hasattr(glyph, "fill_color"):
        dashes = glyph.line_dash if isinstance(getattr(glyph, "line_dash", None), list | tuple) else ()
        pattern = " ".join(str(int(length)) for length in dashes) or "none"
        return (
            f'<path d="M0 6h24" stroke="{get("line_color", theme.INK)}" stroke-width="2" stroke-dasharray="{pattern}"/>'
        )
    paint = f'fill="{get("fill_color", "none")}" fill-opacity="{get("fill_alpha", 1)}"'
    if glyph.kind() != "Scatter":
        return f'<rect x="5" width="14" height="12" rx="2" {paint}/>'
    paint += f' stroke="{get("line_color", "none")}"'
    shapes = {"square": "M8 2h8v8h-8z", "triangle": "M12 1l5 9h-10z", "inverted_triangle": "M12 11l5-9h-10z"}
    shapes |= {"diamond": "M12 1l4 5-4 5-4-5z", "x": "M8 2l8 8m0-8l-8 8", "cross": "M12 1v10m-5-5h10"}
    return f'<path d="{shapes.get(get("marker", ""), "M8 6a4 4 0 1 0 8 0a4 4 0 1 0-8 0")}" {paint}/>'
