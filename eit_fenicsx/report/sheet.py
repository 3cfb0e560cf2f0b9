"""A Matplotlib figure laid out in inches, drawn by Agg alone.

Matplotlib's layout engines draw a figure twice, and pyplot holds global state, so neither is used.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

WIDTH = 12.0  # inches
DPI = 130
INK = "#1c2530"
MUTED = "#5b6673"
ACCENT = "#1f5f99"
ELECTRODE = "#c2381e"

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,
    "text.hinting": "no_hinting",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.titlepad": 8,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


@contextmanager
def report_style() -> Iterator[None]:
    """Our style, whatever the user's matplotlibrc says, and theirs again afterwards."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # in a user's file name
        yield


class Sheet:
    """Positions are in inches from the top left corner."""

    def __init__(self, height: float, width: float = WIDTH) -> None:
        self.width, self.height = width, height
        self.figure = Figure(figsize=(width, height), dpi=DPI)

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        x, y = self._fraction(left, top + height)
        axes = self.figure.add_axes((x, y, width / self.width, height / self.height))
        axes.locator_params(nbins=5)
        return axes

    def text(self, left: float, top: float, text: str, **style: object) -> None:
        self.figure.text(*self._fraction(left, top), text, {"va": "center"} | style)

    def render(self) -> Image.Image:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    def _fraction(self, left: float, top: float) -> tuple[float, float]:
        return left / self.width, 1 - top / self.height


def png(*images: Image.Image) -> bytes:
    """Images of one width, one above the other."""
    whole = Image.fromarray(np.vstack([np.asarray(image) for image in images]))
    stream = io.BytesIO()
    whole.save(stream, "png", compress_level=2, dpi=(DPI, DPI))
    return stream.getvalue()
