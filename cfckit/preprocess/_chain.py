"""A study's list of preprocessing steps, given by name."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from cfckit.core._errors import check_choice
from cfckit.core._options import convert, normalise, split_name
from cfckit.preprocess._cleaning import drop_bad_channels, trim_flat_ends
from cfckit.preprocess._filters import notch


class Step(NamedTuple):
    """`screens` is true of a step that decides which channels and samples are left."""

    apply: Callable[..., Any]
    screens: bool
    sentence: str


STEPS = {
    "drop_bad_channels": Step(drop_bad_channels, True, "flat and bad channels were dropped"),
    "trim_flat_ends": Step(trim_flat_ends, True, "constant padding at the ends was cut off"),
    "notch": Step(notch, False, "line noise at {line_freq:g} Hz and its harmonics was notched out"),
}
DEFAULT_STEPS = ("drop_bad_channels", "trim_flat_ends", "notch")


def resolve_steps(names: Sequence[str], line_freq: float | None) -> list[Step]:
    """The named steps with their options bound. Without a line frequency there is no notch."""
    steps = []
    for text in names:
        name, given = split_name(text)
        check_choice("preprocessing step", normalise(name), STEPS)
        step = STEPS[normalise(name)]
        options = convert(name, given, [step.apply])
        if "line_freq" in inspect.signature(step.apply).parameters:
            if line_freq is None:
                continue
            options["line_freq"] = line_freq
        bound = functools.partial(step.apply, **options)
        steps.append(Step(bound, step.screens, step.sentence.format(**options)))
    return steps
