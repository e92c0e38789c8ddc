"""How a cohort's recordings were labelled and cleaned, in the words of a methods paragraph."""

from pathlib import Path

import pandas as pd

from cfckit.cohort._paths import COLUMN, is_column_name
from cfckit.cohort._screening import SAME_LINE, has_step
from cfckit.cohort._settings import Settings
from cfckit.cohort._survey import Survey
from cfckit.core._errors import listing
from cfckit.core._words import counted, join_words
from cfckit.io._inputs import amounts
from cfckit.io._tables import column_key
from cfckit.preprocess._inverse import INVERSES
from cfckit.preprocess._line_spectra import NOISE


def describe_preprocessing(
    surveys: dict[str, Survey], parameters: Settings, lines: pd.DataFrame | None
) -> str:
    """Sentences on the channels, the stages and events, and each step with what it found."""
    text = ""
    others = list(dict.fromkeys(name for item in surveys.values() for name in item.others))
    if others := [name for name in others if name not in parameters._unplaced_sources(others)]:
        text += f"Channels that do not record the brain were left out ({listing(others, 6)}). "
    text += _labels(list(surveys.values()), parameters)
    if steps := [step.sentence for step in parameters.cleaning_steps]:
        text += f"In preprocessing, {join_words(steps)}. "
    if lines is not None:
        text += _lines(lines, len(surveys))
    if has_step(parameters, "reject"):
        text += _rejection(surveys)
    if parameters.atlas:
        head = "each one's forward model" if parameters.forward else "the template head fsaverage"
        text += (
            f"The channels are the parcels of the atlas {Path(parameters.atlas).name}, by "
            f"{INVERSES[parameters.inverse]} on {head}, each along its first principal component. "
        )
    elif parameters.forward:
        text += (
            "The channels are nodes in source space, by weighted minimum norm (SNR 3, depth "
            "0.5), each along its first principal component. "
        )
    return text


def _labels(surveys: list[Survey], parameters: Settings) -> str:
    text, given = "", parameters.annotations or COLUMN
    if files := {Path(file).name for item in surveys if (file := item.settings["annotations"])}:
        files = files if is_column_name(given) else {Path(given).name}
        listed = f"the files in the cohort's column {column_key(given)}"
        text = f"Stages and annotations were read from {listed if len(files) > 1 else files.pop()}"
        if lengths := sorted({s for item in surveys if (s := item.labelling.stage_seconds)}):
            text += f", with one stage for every {' or '.join(f'{s:g}' for s in lengths)} s"
            text += "" if parameters.stage_seconds else " (inferred from the length of the signal)"
        if parameters.annotation_offset is not None:
            text += f", beginning {parameters.annotation_offset:g} s into the recording"
        text += ". "
    if parameters.stages:
        named = [f"{name} ({', '.join(codes)})" for name, codes in parameters.stages.items()]
        whose = "Their codes" if text else "The codes of the recordings' own annotations"
        text += f"{whose} were taken as {join_words(named)}. "
    if parameters.events:
        text += f"Only the times of the events {join_words(parameters.events)} were kept. "
    return text


def _rejection(surveys: dict[str, Survey]) -> str:
    totals = {name: sum(item.rejected.values()) for name, item in surveys.items() if item.rejected}
    if not totals:
        return "No artefact was found. "
    recorded = sum(item.seconds * len(item.channels) for item in surveys.values())
    share = f"Artefacts took {100 * sum(totals.values()) / recorded:.2g}% of the signal"
    worst = sorted(totals, key=totals.__getitem__, reverse=True)
    if len(surveys) == 1:
        return f"{share}: {amounts(surveys[worst[0]].rejected, 4)}. "
    most = listing(f"{name} ({amounts(surveys[name].rejected, 2)})" for name in worst[:3])
    return f"{share}, in {counted(len(totals), 'recording')}, and most in {most}. "


def _lines(lines: pd.DataFrame, n_recordings: int) -> str:
    if lines.empty:
        return "No steady line was found. "
    removed, kept = lines[lines["kind"] == NOISE], lines[lines["kind"] != NOISE]
    text = ""
    if len(removed):
        where = counted(removed["recording"].nunique(), "recording")
        whose = f" from {where}" if n_recordings > 1 else ""
        text += f"Steady lines were subtracted{whose} (Hz: {_frequencies(removed)}). "
    if len(kept):
        text += f"Steady lines that take part in coupling were kept (Hz: {_frequencies(kept)}). "
    return text


def _frequencies(lines: pd.DataFrame) -> str:
    """The commonest and highest first. Those that lie close together are one."""
    lines = lines.sort_values("frequency")
    alike = lines.groupby((lines["frequency"].diff() > SAME_LINE).cumsum())
    order = alike["height"].sum().sort_values(ascending=False).index
    return listing((f"{round(hertz, 1):g}" for hertz in alike["frequency"].median()[order]), 6)
