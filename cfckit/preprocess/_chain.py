"""A study's list of preprocessing steps, given by name."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from cfckit import preprocess
from cfckit.core._errors import InputError, check_choice
from cfckit.core._options import convert, normalise, options_of, split_name

DEFAULT_STEPS = ("drop_bad_channels", "trim_flat_ends", "notch")
REMOVE_LINES = "remove_lines"  # the part of the step notch that needs no line frequency
_KEEPING_ALL = ("notch", "ica", "zscore", "demean")  # they drop no channel, sample or recording
_SENTENCES = {
    "drop_bad_channels": "flat and bad channels were dropped",
    "trim_flat_ends": "constant padding at the ends was cut off",
    "notch": "line noise at {line_freq:g} Hz and its harmonics was notched out",
    "reject": "moments with artefacts were left out ({limits})",
    "band_pass": "the signals were filtered ({low} to {high} Hz)",
    "ica": "extended Infomax removed artefacts (rule: {rule}) if the channels allowed it",
    "planar_gradients": "any axial MEG fields were turned into planar gradients",
    "orthogonalize": "the channels were orthogonalised symmetrically",
    "zscore": "each channel was z-scored",
    "reference": "the EEG was referred to {channel}",
    "bipolar": "the electrodes were referred to each other in bipolar pairs",
    "demean": "each channel's mean was removed",
}


class Step(NamedTuple):
    name: str
    apply: Callable[..., Any]
    sentence: str


def resolve_steps(
    names: Sequence[str], line_freq: float | None, *, keep_lines: bool = False
) -> list[Step]:
    """The named steps with their options bound.

    "notch" removes the steady lines that it finds, and then filters out a given line frequency.
    """
    steps: list[Step] = []
    for text in _with_pairs_joined(names):
        name, given = split_name(text)
        check_choice("preprocessing step", name := normalise(name), _SENTENCES)
        function = getattr(preprocess, name)
        options = {key: option.default for key, option in options_of(function).items()}
        options |= convert(name, given, [function])
        if name == "notch":
            if not (keep_lines or any(step.name == REMOVE_LINES for step in steps)):
                sentence = "steady narrow lines were looked for"
                steps.append(Step(REMOVE_LINES, preprocess.remove_lines, sentence))
            if line_freq is None:
                continue
            options["line_freq"] = line_freq
        if name == "orthogonalize" and any(step.name == "ica" for step in steps):
            raise InputError(
                "orthogonalize needs data of full rank, which ica does not leave. Use an "
                "estimator's option orthogonalize instead."
            )
        words = {"limits": _limits(options)} if name == "reject" else options
        sentence = _SENTENCES[name].format(**words)
        steps.append(Step(name, functools.partial(function, **options), sentence))
    return steps


def step_names(names: Sequence[str]) -> list[str]:
    """The steps' names, without their options."""
    return [normalise(split_name(text)[0]) for text in _with_pairs_joined(names)]


def screening_steps(steps: Sequence[Step]) -> list[Step]:
    """The steps that settle what is left of a recording, as do all before one that looks at it."""
    looking = (place for place, step in enumerate(steps) if step.name in ("reject", REMOVE_LINES))
    last = max(looking, default=0)
    return [*steps[:last], *(step for step in steps[last:] if step.name not in _KEEPING_ALL)]


def _with_pairs_joined(names: Sequence[str]) -> list[str]:
    """A list that was typed with commas falls apart within ``bipolar:pairs=F3-C3,C3-P3``."""
    steps: list[list[str]] = []
    for text in names:
        is_pair = "-" in text and normalise(text.partition(":")[0]) not in _SENTENCES
        if is_pair and steps and normalise(steps[-1][0][:20]).startswith("bipolar:"):
            steps[-1].append(text)
        else:
            steps.append([text])
    return [",".join(pieces) for pieces in steps]


def _limits(options: dict[str, Any]) -> str:
    phrases = {
        "threshold": "changes of over {:g} times a channel's usual peak",
        "peak_to_peak": "over {:g} from peak to peak",
    }
    return ", or ".join(text.format(options[key]) for key, text in phrases.items() if options[key])
