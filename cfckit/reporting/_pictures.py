"""A figure as PNG and SVG. Run as a program, this draws the figures that arrive on its input.

It imports nothing else of cfckit, so that such a program starts quickly.
"""

import io
import os
import pickle
import re
import sys
import warnings
from typing import Any, BinaryIO

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

_DPI = 150
_COLUMN, _TWO_COLUMNS = 85, 180  # mm, as most journals have them

Pictures = tuple[bytes, str, bytes, float]
"""The PNG, the SVG, a smaller PNG for the page, and the width in inches."""


def pictures_of(figure: Figure) -> Pictures:
    """Lay a figure out once, and draw it once for each format."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # with "none", savefig would still draw twice
        box = figure.get_tightbbox().padded(0.08)
        _fix_labels(figure)
        pixels, svg = io.BytesIO(), io.StringIO()
        figure.savefig(pixels, format="tiff", dpi=_DPI, bbox_inches=box, facecolor="white")
        figure.savefig(svg, format="svg", dpi=_DPI, bbox_inches=box, metadata={"Date": None})
    millimetres = _COLUMN if box.width < 5 else _TWO_COLUMNS
    size = f'width="{millimetres}mm" height="{millimetres * box.height / box.width:.1f}mm"'
    sized = re.sub(r'width=".*?" height=".*?"', size, svg.getvalue(), count=1)
    with Image.open(pixels) as uncompressed:
        picture = uncompressed.convert("RGB")
    png, small = io.BytesIO(), io.BytesIO()
    picture.save(png, "png", dpi=(_DPI, _DPI), compress_level=3)
    # A palette makes the page a third of the size.
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(small, "png")
    return png.getvalue(), sized, small.getvalue(), float(box.width)


def _fix_labels(figure: Figure) -> None:
    """Leave the axes' labels where they are. Else each drawing measures all ticks to place them."""
    for ax in figure.axes:
        if ax.name == "rectilinear" and ax.axison and ax.get_visible():
            for axis in (ax.xaxis, ax.yaxis):
                to_axes = axis.label.get_transform() + ax.transAxes.inverted()
                axis.set_label_coords(*to_axes.transform(axis.label.get_position()))


def surroundings() -> tuple[dict[Any, Any], list[Any]]:
    """What a figure's look depends on besides itself: Matplotlib's settings, and its fonts."""
    settings = {key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}
    return settings, list(font_manager.fontManager.ttflist)


def _serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Reply None where anything goes wrong or warns. The caller then draws, and sees it itself."""
    while requests.peek(1):  # type: ignore[attr-defined]
        packed, (settings, fonts) = pickle.load(requests)
        font_manager.fontManager.ttflist = fonts
        try:
            with warnings.catch_warnings(record=True) as caught, mpl.rc_context(settings):
                warnings.simplefilter("always", UserWarning)
                pictures = pictures_of(pickle.loads(packed))
            pickle.dump(None if caught else pictures, replies)
        except Exception:
            pickle.dump(None, replies)
        replies.flush()


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # whatever a library prints must stay out of the replies
        _serve(sys.stdin.buffer, output)
