"""Run at a kernel's start: figures are still built, but saved as blanks, which is much quicker."""

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox


def _save_a_blank(_, *arguments, save=Figure.savefig, **options):
    save(Figure(figsize=(0.1, 0.1)), *arguments, **options | {"bbox_inches": None})


Figure.savefig = _save_a_blank
Figure.draw_without_rendering = lambda _: None
Figure.get_tightbbox = lambda *_, **__: Bbox.unit()
