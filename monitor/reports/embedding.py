"""Turns a Bokeh figure into data for the page, and its legend into a key that wraps and prints."""

import json
import re
from html import escape
from typing import Any

from bokeh import models
from bokeh.embed import json_item
from bokeh.models.annotations import Legend
from bokeh.models.glyph import Glyph

from monitor import theme

# Bokeh would take what these enclose for TeX, and fetch MathJax to set it.
_TEX = re.compile(r"\$(?=\$)|\\(?=[\[(])")
_TEXTS = {"text", "axis_label", "title"}


def key(figure: models.Plot) -> str:
    """The figure's legends as HTML. They are hidden in the figure itself."""
    entries = []
    legend: Any
    for legend in figure.select(Legend):
        legend.visible = False
        for item in legend.items:
            if label := getattr(item.label, "value", None):
                marks = "".join(_mark(renderer.glyph) for renderer in item.renderers)
                entries.append(f'<span><svg viewBox="0 0 24 12" aria-hidden="true">{marks}</svg>{escape(label)}</span>')
    return f'<div class="key">{"".join(entries)}</div>' if entries else ""


def script(figure: models.Plot) -> str:
    """The figure as JSON that can stand inside a script element."""
    figure.sizing_mode = "stretch_both"
    for model in figure.references():
        # Asking a model for a property that it lacks is slow: Bokeh searches for a similar name to suggest.
        for name in _TEXTS.intersection(model.properties()):
            if isinstance(text := getattr(model, name), str) and not isinstance(model, Glyph):
                setattr(model, name, _literal(text))
        if isinstance(model, models.Axis):
            labels = model.major_label_overrides.items()
            model.major_label_overrides = {at: _literal(text) if isinstance(text, str) else text for at, text in labels}
    return json.dumps(json_item(figure), separators=(",", ":")).replace("<", r"\u003c")


def _literal(text: str) -> str:
    return _TEX.sub("\\g<0>\N{WORD JOINER}", text)


def _mark(glyph: Any) -> str:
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
    if not isinstance(glyph, models.Scatter):
        return f'<rect x="5" width="14" height="12" rx="2" {paint}/>'
    paint += f' stroke="{get("line_color", "none")}"'
    shapes = {"square": "M8 2h8v8h-8z", "triangle": "M12 1l5 9h-10z", "inverted_triangle": "M12 11l5-9h-10z"}
    shapes |= {"diamond": "M12 1l4 5-4 5-4-5z", "x": "M8 2l8 8m0-8l-8 8", "cross": "M12 1v10m-5-5h10"}
    return f'<path d="{shapes.get(get("marker", ""), "M8 6a4 4 0 1 0 8 0a4 4 0 1 0-8 0")}" {paint}/>'
