"""The one look of every figure. Importing this module does not import matplotlib."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart, less its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#595959"
PANEL_INCHES = (5.0, 4.0)

_SETTINGS: Any = {
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "font.size": 10,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}


@contextmanager
def figure(panels: int = 1) -> Iterator[tuple["Figure", list["Axes"]]]:
    """A figure with its panels in up to two columns. Save it inside the ``with`` block."""
    from cycler import cycler
    from matplotlib import style
    from matplotlib.figure import Figure

    columns = min(panels, 2)
    rows = -(-panels // columns)
    with style.context(["default", _SETTINGS | {"axes.prop_cycle": cycler(color=COLOURS)}]):
        size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows)
        canvas = Figure(figsize=size, layout="constrained")
        yield canvas, [canvas.add_subplot(rows, columns, i + 1) for i in range(panels)]


def literal(text: str) -> str:
    """A user's text, escaped so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")
