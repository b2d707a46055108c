"""Charts in one house style, as SVG for a page.

def draw(figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(times_s, speeds_kmh, label=train.name)
    legend(axes)

block = chart("Speed of each train.", draw)
"""

import io
import re
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from sdr_sim.reports.tables import visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY = "#cc79a7", "#56b4e9"
INK, GREY, FAINT = "#1c2530", "#66717e", "#e2e6eb"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
"""To go with the palette, so that series stay apart in a black-and-white print."""
WIDTH_IN = 9.0

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.dpi": 150,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.size": 9,
    "grid.color": FAINT,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
}
_UNLABELLED = re.compile(r"|_(child|container)\d+|_nolegend_")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Chart(NamedTuple):
    svg: str
    caption: str


def chart(caption: str, draw: Callable[["Figure"], None], height_in: float = 3.6) -> Chart:
    """Call `draw` on a new figure. The user's matplotlib settings play no part, and are kept."""
    from matplotlib import style
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    svg = io.StringIO()
    with style.context(["default", _STYLE | {"svg.hashsalt": ascii(caption)}]):
        figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
        draw(figure)
        _label_log_axes_plainly(figure)
        _escape_control_characters(figure)
        with warnings.catch_warnings():
            # The browser draws the letters, and has fonts that matplotlib lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            warnings.filterwarnings("ignore", "constrained_layout not applied")
            blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            # `savefig` would draw it all twice.
            FigureCanvasSVG(figure).print_svg(svg, metadata=blank)  # type: ignore[no-untyped-call]
    return Chart(_inline(svg.getvalue()), caption)


def shortened(label: str, longest: int = 24) -> str:
    return label if len(label) <= longest else label[: longest - 1].rstrip() + "\u2026"


def legend(axes: "Axes", **options: Any) -> None:
    """A legend with each label once, even a name that begins with an underscore."""
    named: dict[str, Any] = {}
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    for artist in artists:
        label = str(artist.get_label() or "")
        if not _UNLABELLED.fullmatch(label):
            named.setdefault(label, artist)
    if named:
        drawn = axes.legend(list(named.values()), ["?"] * len(named), **options)
        for text, label in zip(drawn.get_texts(), named, strict=True):
            text.set_text(label)


def _escape_control_characters(figure: "Figure") -> None:
    from matplotlib.text import Text
    from matplotlib.ticker import FuncFormatter

    def escaped(text: str) -> str:
        return "\n".join(map(visible, str(text).split("\n")))

    def escaping(label: Callable[..., str]) -> Callable[..., str]:
        return lambda *tick: escaped(label(*tick))

    for text in figure.findobj(Text):
        text.set_text(escaped(text.get_text()))
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(formatter := axis.get_major_formatter(), FuncFormatter):
            formatter.func = escaping(formatter.func)


def _label_log_axes_plainly(figure: "Figure") -> None:
    """The usual labels are TeX, which is switched off so that users' dollar signs stay."""
    from matplotlib.ticker import LogFormatterMathtext, NullFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(_plain_number)
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            low, high = sorted(axis.get_view_interval())
            axis.set_minor_formatter(_plain_number if 0 < high < 10 * low else NullFormatter())


def _plain_number(value: float, _position: float) -> str:
    if value == 0 or 0.01 <= abs(value) < 1e5:
        return f"{value:g}"
    digits, exponent = f"{value:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if digits == "1.0" else f"{float(digits):g}\u00d7{power}"


def _inline(document: str) -> str:
    """The SVG element alone, sized by the page, and without ids that other charts would repeat."""
    opening, body = document[document.index("<svg") :].split(">", 1)
    view_box = re.findall(r'viewBox="[^"]*"', opening)[0]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    return f"<svg {view_box}>" + re.sub(r"\n +<(?=/?(?:g|path|use|text|defs)\b)", "<", body)
