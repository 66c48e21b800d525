"""Describes figures for BokehJS, with the calls of `bokeh.plotting` but without Bokeh's Python models.

Those work out and check every default of every model, which took most of a report's time. These hold only what was
set, and the browser checks it.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from bokeh.core.serialization import Serializable, Serializer

from monitor import theme

# For each method: the glyph, its positional arguments, and what `color` and `alpha` paint.
_GLYPHS = {
    "annular_wedge": ("AnnularWedge", "x y inner_radius outer_radius start_angle end_angle", "line fill"),
    "circle": ("Circle", "x y radius", "line fill"),
    "harea": ("HArea", "x1 x2 y", "fill"),
    "hbar": ("HBar", "y height right left", "line fill"),
    "hspan": ("HSpan", "y", "line"),
    "image": ("Image", "image x y dw dh", ""),
    "line": ("Line", "x y", "line"),
    "quad": ("Quad", "left right top bottom", "line fill"),
    "scatter": ("Scatter", "x y size", "line fill"),
    "segment": ("Segment", "x0 y0 x1 y1", "line"),
    "varea": ("VArea", "x y1 y2", "fill"),
    "vbar": ("VBar", "x width top bottom", "line fill"),
    "vspan": ("VSpan", "x", "line"),
    "vstrip": ("VStrip", "x0 x1", "line fill"),
}
_ids = count()


class JsModel(Serializable):
    """A BokehJS model of some `kind`, such as "Range1d". Its properties are its attributes."""

    def __init__(self, kind: str, /, **properties: Any) -> None:
        vars(self).update(properties, _kind=kind, _id=f"m{next(_ids)}")

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{name} was not set")

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = value

    def kind(self) -> str:
        return str(self._kind)

    def update(self, **properties: Any) -> None:
        vars(self).update(properties)

    def to_serializable(self, serializer: Serializer) -> Any:
        serializer.add_ref(self, {"id": self._id})
        given = {name: serializer.encode(value) for name, value in vars(self).items() if not name.startswith("_")}
        return {"type": "object", "name": self._kind, "id": self._id, "attributes": given}


class _Spec(Serializable):
    """A glyph's property that comes from a column (`field`), or is the same for all rows (`value`)."""

    def __init__(self, kind: str, content: Any) -> None:
        self.kind, self.content = kind, content

    def to_serializable(self, serializer: Serializer) -> Any:
        return {"type": self.kind, self.kind: serializer.encode(self.content)}


class _Both(list[JsModel]):
    """Sets a property of both axes, or of both grids."""

    def __setattr__(self, name: str, value: Any) -> None:
        for model in self:
            setattr(model, name, value)


def ticks(at: Any) -> JsModel:
    return JsModel("FixedTicker", ticks=list(at), minor_ticks=[])


class Figure(JsModel):
    """Has a method for each of `_GLYPHS`, whose `source` is a dict of columns.

    `legend` holds the glyphs of each `legend_label`, for the page's key.
    """

    def __init__(self, x_label: str, y_label: str, **options: Any) -> None:
        super().__init__("Figure", renderers=[], center=[], right=[], toolbar=JsModel("Toolbar", tools=[]), title=None)
        self._legend: dict[str, list[JsModel]] = {}
        for dimension, (name, label, side) in enumerate((("x", x_label, "below"), ("y", y_label, "left"))):
            kind = options.pop(f"{name}_axis_type", "linear").capitalize()
            span = options.pop(f"{name}_range", None) or JsModel("DataRange1d")
            if isinstance(span, list) and isinstance(span[0], str):
                kind, span = "Categorical", JsModel("FactorRange", factors=span)
            elif isinstance(span, tuple | list):
                span = JsModel("Range1d", start=span[0], end=span[1])
            axis = JsModel(f"{kind}Axis", axis_label=label or None)
            scale = JsModel("LinearScale" if kind == "Datetime" else f"{kind}Scale")
            self.update(**{side: [axis], f"{name}_range": span, f"{name}_scale": scale})
            self.center.append(JsModel("Grid", dimension=dimension, axis=axis))
        self.update(**{"toolbar_location": None, "sizing_mode": "stretch_both"} | options)

    def __getattr__(self, name: str) -> Any:
        parts: dict[str, Callable[[], Any]] = {
            "legend": lambda: self._legend,
            "xaxis": lambda: self.below[0],
            "yaxis": lambda: self.left[0],
            "axis": lambda: _Both([self.xaxis, self.yaxis]),
            "xgrid": lambda: self.center[0],
            "ygrid": lambda: self.center[1],
            "grid": lambda: _Both(self.center[:2]),
        }
        if name in _GLYPHS:
            return partial(self._draw, *_GLYPHS[name])
        return parts[name]() if name in parts else super().__getattr__(name)

    def add_layout(self, model: Any, place: str = "center") -> None:
        getattr(self, place).append(model)

    def add_tools(self, *tools: Any) -> None:
        self.toolbar.tools += tools

    def _draw(self, kind: str, positional: str, paints: str, /, *arguments: Any, **given: Any) -> JsModel:
        given |= zip(positional.split(), arguments, strict=False)
        source, label = JsModel("ColumnDataSource", data=dict(given.pop("source", {}))), given.pop("legend_label", None)
        colour, alpha, level = given.pop("color", theme.BLUE), given.pop("alpha", 1), given.pop("level", "glyph")
        for paint in paints.split():
            given = {f"{paint}_color": colour, f"{paint}_alpha": alpha} | given
        for name, value in given.items():
            if isinstance(value, str) and value in source.data:
                given[name] = _Spec("field", value)
            elif isinstance(value, list | tuple | range | np.ndarray) and name != "line_dash":
                source.data[name] = value if isinstance(value, np.ndarray) else list(value)
                given[name] = _Spec("field", name)
            elif name in positional.split():
                given[name] = _Spec("value", value)
        renderer = JsModel("GlyphRenderer", data_source=source, glyph=JsModel(kind, **given), level=level)
        self.renderers.append(renderer)
        if label:
            self._legend.setdefault(label, []).append(renderer.glyph)
        return renderer
