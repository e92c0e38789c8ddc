"""Run at a kernel's start: figures are still built, but saved as blanks, which is much quicker."""

from matplotlib.figure import Figure

from cfckit.reporting import _drawing, _pictures

blank = Figure(figsize=(0.5, 0.5))
blank.text(0, 0, "blank")
blank_pictures = _pictures.pictures_of(blank)
_drawing.Drawing.draw = lambda _, figure, name, deliver: deliver(blank_pictures)
