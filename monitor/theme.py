"""Colours, fonts and the style of figures, for the panels and the reports. Bokeh is imported only when drawing."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bokeh.plotting import figure as Figure

FONT = "Inter, 'Segoe UI', Roboto, 'Helvetica Neue', 'Liberation Sans', Arial, sans-serif"

INK = "#16232f"
MUTED = "#566573"
FAINT = "#aab4be"
RULE = "#dde3e9"
PAPER = "#ffffff"
BACKDROP = "#eef1f5"

# Okabe and Ito's colours, which stay apart under each kind of colour blindness. Warm ones are kept for alerts.
BLUE, SKY, GREEN, PURPLE, ORANGE, VERMILION = "#0072b2", "#56b4e9", "#009e73", "#cc79a7", "#e69f00", "#d55e00"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK)
# Lengths of line and gap, in pixels.
DASHES = ((8, 4), (3, 3), (12, 3), (2, 5), (5, 6), (14, 6))
# These differ in lightness too, and always come with a word or a shape.
LEVELS = {"critical": "#b3261e", "warning": ORANGE, "notice": BLUE}
# Surfaces of the panels: the header, a chosen item, a control's edge, and a histogram's bars.
HEADER, CHOSEN, EDGE, BARS = "#16232e", "#e3f1fa", "#c5ced7", "#cfd8e1"

# What each colour becomes in the panels' dark theme. The others serve in both.
DARK = {INK: "#e6ecf2", MUTED: "#a3b1bf", FAINT: "#667584", RULE: "#303e4c", PAPER: "#18222d", BACKDROP: "#0e151c"}
DARK |= {HEADER: "#070b10", CHOSEN: "#1d3850", EDGE: "#4a5a6a", BARS: "#3d4e60"}
DARK |= {BLUE: "#5aa9f0", SKY: "#a5e0f5", LEVELS["critical"]: "#ff7b70"}

# From light to dark, so that order survives any colour blindness and a grey printer.
_RAMP = ((150, 214, 164), (65, 182, 196), (29, 130, 186), (37, 72, 160), (28, 22, 92))
_DARK_RAMP = ((62, 130, 88), (44, 152, 168), (72, 160, 228), (146, 168, 255), (214, 196, 255))


def ramp(count: int, dark: bool = False) -> list[str]:
    """Colours for ordered things, such as heights from low to high."""
    colours, stops = [], _DARK_RAMP if dark else _RAMP
    for share in [step / (count - 1) for step in range(count)] if count != 1 else [0.6]:
        place = share * (len(stops) - 1)
        below = min(int(place), len(stops) - 2)
        mixed = (round(a + (b - a) * (place - below)) for a, b in zip(stops[below], stops[below + 1], strict=True))
        colours.append("#" + bytes(mixed).hex())
    return colours


def css_variables(panels: bool = False) -> str:
    values = {"font": FONT, "ink": INK, "muted": MUTED, "faint": FAINT, "rule": RULE, "paper": PAPER}
    values |= {"backdrop": BACKDROP, "accent": BLUE, "good": GREEN, "synthetic": PURPLE, **LEVELS}
    values |= {"header": HEADER, "chosen": CHOSEN, "edge": EDGE} if panels else {}
    rules = {":root": values}
    if panels:
        # The page recolours its figures by `--for-RRGGBB`.
        rules[":root.dark"] = {name: DARK[value] for name, value in values.items() if value in DARK}
        rules[":root.dark"] |= {f"for-{light[1:]}": dark for light, dark in DARK.items()}
    return "".join(
        selector + " {" + "".join(f"--{name}: {value};" for name, value in named.items()) + "}"
        for selector, named in rules.items()
    )


def figure(x_label: str, y_label: str, **options: Any) -> "Figure":
    """An empty figure in the common style. Give each label its unit."""
    from bokeh import plotting

    options = {"tools": "", "toolbar_location": None, "sizing_mode": "stretch_both"} | options
    plot = plotting.figure(x_axis_label=x_label or None, y_axis_label=y_label or None, **options)
    style(plot)
    return plot


def style(plot: Any) -> None:
    plot.update(outline_line_color=None, background_fill_color=PAPER, border_fill_color=PAPER)
    plot.min_border_top = 8
    plot.toolbar.logo = None
    for grid in plot.grid:
        grid.update(grid_line_color=RULE, grid_line_alpha=0.7)
    for axis in plot.axis:
        axis.update(axis_line_color=FAINT, major_tick_line_color=FAINT, minor_tick_line_color=None, major_tick_in=0)
        axis.update(axis_label_text_font_style="normal", **text("axis_label_"), **text("major_label_"))


def text(prefix: str = "", colour: str = MUTED, size: float = 12) -> dict[str, Any]:
    """The properties of a Bokeh text, such as `text("label_")` for a legend."""
    return {f"{prefix}text_font": FONT, f"{prefix}text_color": colour, f"{prefix}text_font_size": f"{size}px"}
