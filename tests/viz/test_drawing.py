"""A figure looks the same wherever it is drawn, and none is lost."""

import io
import subprocess
import sys
import threading
from concurrent.futures import wait

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from cfckit.reporting import _drawing, _pictures


def figure_of(title):
    figure = Figure(figsize=(3, 2), layout="constrained")
    ax = figure.subplots()
    ax.plot([0, 1000, 300])
    ax.set(title=title, xlabel="Time (s)", ylabel="Amplitude")
    return figure


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)


def drawn(figures, helpers):
    """The PNGs, with time for the helpers to take every figure."""
    drawing, pictures = _drawing.Drawing(helpers), []
    for figure in figures:
        drawing.draw(figure, "mine", pictures.append)
    wait([future for _, future in drawing._pending])
    drawing.finish()
    return [png for png, *_ in pictures]


def test_a_picture_is_what_matplotlib_saves():
    saved = io.BytesIO()
    figure_of("A").savefig(saved, dpi=150, bbox_inches="tight", pad_inches=0.08)
    (png,) = drawn([figure_of("A")], 0)
    ours, theirs = pixels(png), pixels(saved.getvalue())
    assert ours.shape[:2] == pytest.approx(theirs.shape[:2], abs=3)
    assert (255 - ours).sum() == pytest.approx((255 - theirs).sum(), rel=0.03)  # no ink is cut off


def test_a_helper_draws_in_order_and_with_the_notebook_s_settings(monkeypatch):
    with mpl.rc_context({"axes.unicode_minus": False, "text.antialiased": False}):
        expected = drawn(map(figure_of, "AB"), 0)
        monkeypatch.setattr(_pictures, "pictures_of", lambda _: pytest.fail("Drawn here."))
        assert drawn(map(figure_of, "AB"), 1) == expected
    assert expected[0] != expected[1]


def test_figures_that_no_helper_takes_are_drawn_here(monkeypatch):
    expected = drawn(map(figure_of, "ABC"), 0)
    dying = [sys.executable, "-c", ""]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    monkeypatch.setattr(_drawing, "_start_helper", lambda: subprocess.Popen(dying, **pipes))
    figures = list(map(figure_of, "ABC"))
    figures[1].lock = threading.Lock()  # which cannot be pickled
    assert drawn(figures, 1) == expected


def test_a_figure_is_drawn_as_it_was_when_it_was_shown(monkeypatch):
    (expected,) = drawn([figure_of("A")], 0)
    monkeypatch.setattr(_drawing.Drawing, "_by_helper", lambda *_: None)
    drawing, pictures, figure = _drawing.Drawing(1), [], figure_of("A")
    drawing.draw(figure, "mine", pictures.append)
    figure.axes[0].set_title("Changed afterwards")
    drawing.finish()
    assert pictures[0][0] == expected


def test_a_warning_in_a_helper_reaches_the_user():
    with pytest.warns(UserWarning, match="Glyph"):
        drawn([figure_of("\U000f0000")], 1)


def test_a_figure_that_cannot_be_drawn_is_named():
    drawing = _drawing.Drawing(1)
    drawing.draw(figure_of(r"$\nothing$"), "mine", print)
    with pytest.raises(RuntimeError, match=r'(?s)"mine" cannot be drawn.*nothing'):
        drawing.finish()
