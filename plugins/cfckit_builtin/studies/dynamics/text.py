"""The sentences of the study of dynamics, each computed from its results."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import measures, stats
from cfckit.findings._error_rate import fewest_for_a_test
from cfckit.study import Cohort, Finding, format_p, join_words
from cfckit_builtin.studies.dynamics import tables
from cfckit_builtin.studies.dynamics._band_pairs import BandPair, in_words
from cfckit_builtin.studies.dynamics._methods import methods
from cfckit_builtin.studies.dynamics._parameters import Parameters

__all__ = [
    "cautions",
    "changes",
    "choice",
    "methods",
    "opposed_phases",
    "power",
    "series",
    "stages",
    "states",
]

_CLEAR = 0.2  # of the deepest state's depth, from which a state's phase is given
_SLIGHT = 0.05  # a correlation
_FAULTS = {
    "harmonics": "the slow wave's sharp shape",
    "outliers": "a few loud events",
    "blinks": "blinks",
    "eyes": "eye movements",
    "heartbeat": "the heartbeat",
}


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _percent(depth: float) -> str:
    return f"{100 * depth:.{int(depth < 0.0995)}f}%"


def _span(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def _why(pair: BandPair) -> str:
    among = f" in {pair.votes[0]} of the {pair.votes[1]} recordings that show it" * (
        pair.votes[1] > 1
    )
    return f"looks like {_FAULTS.get(pair.fault, f'a failure of the check {pair.fault}')}{among}"


def choice(chosen: list[BandPair], passed_over: list[BandPair]) -> str:
    """What is followed, and why."""
    names = join_words(pair.name for pair in chosen)
    if chosen[0].origin == "given":
        return f"This report follows {names}, as band_pairs asks."
    if chosen[0].origin == "usual":
        return (
            "The search gave no coupling to follow. So this "
            f"report follows {names}, as fixed beforehand. Name others with band_pairs."
        )
    text = f"The search found {names}, which this report follows."
    if passed_over:
        more = f"; and {len(passed_over) - 2} more" * (len(passed_over) > 2)
        reasons = "; ".join(f"{pair.hertz}, which {_why(pair)}" for pair in passed_over[:2])
        text += f" It passed over {reasons}{more}."
    return text


def cautions(chosen: list[BandPair]) -> list[str]:
    """For each pair that failed a check, or whose fast band cannot hold the modulation."""
    found = [
        f"{_capital(pair.name)} {_why(pair)}. Its changes and states may be those of that artefact."
        for pair in chosen
        if pair.fault
    ]
    return found + [
        f"In {pair.hertz}, the fast band is too narrow for the modulation, which it may miss. Make "
        f"it at least {sum(pair.slow):g} Hz wide."
        for pair in chosen
        if pair.fast[1] - pair.fast[0] < 0.999 * sum(pair.slow)
    ]


def changes(
    found: xr.Dataset, table: pd.DataFrame, chosen: list[BandPair], p: Parameters
) -> list[Finding]:
    """For each band pair, whether it changes, and how much of the time it is found."""
    corrected, sentences = stats.adjust_pvalues(found["change_pvalue"].values), []
    for pair, label, pvalue in zip(chosen, found["band_pair"].values, corrected, strict=True):
        own, question = table[table["band_pair"] == label], f"Does {pair.hertz} change?"
        if math.isnan(pvalue):
            text = f"{_capital(pair.name)} was not tested: no channel has enough good signal."
            sentences.append(Finding(text, question, "not tested"))
            continue
        tested = f"{'corrected ' * (len(chosen) > 1)}{format_p(pvalue)}"
        if pvalue <= p.alpha:
            text = f"{_capital(pair.name)} changes over time ({tested}).{_where(own, p.alpha)}"
        else:
            text = f"No change over time was found in {pair.name}; {tested}.{_stray(own, p.alpha)}"
        sentences.append(
            Finding(f"{text} {_presence(own, p.alpha)}", question, bool(pvalue <= p.alpha))
        )
    return sentences


def _stray(own: pd.DataFrame, alpha: float) -> str:
    """Recordings that pass by themselves, although the cohort does not."""
    passes = (own["change_pvalue_corrected"] <= alpha).groupby(own["recording"]).any()
    text = (
        f" Taken singly, {passes.sum()} of {len(passes)} recordings passed, where chance gives up "
        f"to {alpha * len(passes):.2g}."
    )
    return text if passes.any() and len(passes) > 1 else ""


def _where(own: pd.DataFrame, alpha: float) -> str:
    changing = own[own["change_pvalue_corrected"] <= alpha]
    n_recordings, n_channels = own["recording"].nunique(), own["channel"].nunique()
    if changing.empty:
        return " That shows only in all channels and recordings together." * (len(own) > 1)
    widest = changing.loc[
        (changing["high_depth"] - changing["low_depth"]).groupby(changing["recording"]).idxmax()
    ]
    low, high = (_percent(widest[name].median()) for name in ("low_depth", "high_depth"))
    places = list(changing["channel"].value_counts().index)
    at = f" at {join_words(places)}" if len(places) < 5 else f" at {len(places)} channels"
    if n_recordings == 1:
        where = f", and it changes{at}" * (n_channels > 1)
        return f" Its depth mostly runs from {low} to {high}{where}."
    return (
        f" Taken singly, it does in {len(widest)} of {n_recordings} recordings"
        f"{f',{at}' * (n_channels > 1)}, where its depth mostly runs from {low} to {high}."
    )


def _presence(own: pd.DataFrame, alpha: float) -> str:
    """Among many channels and recordings some pass by chance, so one must pass a correction."""
    own = own.dropna(subset="share_coupled")
    if own["smallest_pvalue"].min() * len(own) > alpha:
        return (
            "No coupling was found at any moment."
            if len(own) == 1
            else "Taken singly, no channel shows coupling at any moment."
        )
    channel = own.groupby("channel")["share_coupled"].mean().idxmax()
    best = own[own["channel"] == channel]
    found = best[best["share_coupled"] > 0]
    at = (
        f"Coupling is commonest at {channel}, where it"
        if own["channel"].nunique() > 1
        else "Coupling"
    )
    depth, share = found["depth_when_found"].median(), found["share_coupled"].median()
    mean = _mean_vectors(found).mean()
    phase = f"{np.angle(mean, deg=True):z.0f}°" if abs(mean) > depth / 4 else "no one phase"
    size = f"with a typical depth of {_percent(depth)} at {phase}"
    if len(best) == 1:
        return f"{at} is found {share:.0%} of the time, {size}."
    return (
        f"{at} is found in {len(found)} of {len(best)} recordings, there for a median {share:.0%} "
        f"of the time and {size}."
    )


def _mean_vectors(rows: pd.DataFrame) -> Any:
    return (rows["mean_depth"] * np.exp(1j * np.radians(rows["preferred_phase_deg"]))).to_numpy()


def opposed_phases(table: pd.DataFrame, found: xr.Dataset) -> list[str]:
    """A caution if there are states, and the recordings disagree on the phase of their coupling."""
    shown = table[table["share_coupled"] > 0]
    if found.attrs["n_states"] == 1 or shown.empty:
        return []
    groups = [_mean_vectors(own) for _, own in shown.groupby(["band_pair", "channel"])]
    agreed, total = np.sum([(abs(own.sum()), abs(own).sum()) for own in groups], axis=0)
    caution = (
        "The recordings disagree on the preferred phase, as they do if their polarity or reference "
        "differs. States are shared, so they may then mix up people. Check the montages, or take "
        "the recordings one at a time."
    )
    return [caution] * int(agreed < total / 2)


def power(
    table: pd.DataFrame, found: xr.Dataset, chosen: list[BandPair], p: Parameters
) -> list[Finding]:
    """For each band pair that changes, whether it merely follows power."""
    corrected, sentences = stats.adjust_pvalues(found["change_pvalue"].values), []
    for pair, label, pvalue in zip(chosen, found["band_pair"].values, corrected, strict=True):
        own = table[table["band_pair"] == label].dropna(subset="follows_power")
        if not pvalue <= p.alpha:
            continue
        question = f"Does {pair.hertz} merely follow power?"
        if own.empty:
            text = (
                f"Whether the change in {pair.hertz} merely follows power was not tested: no "
                "single channel shows it."
            )
            sentences.append(Finding(text, question, "not tested"))
            continue
        unit = "recording" if table["recording"].nunique() > 1 else "channel"
        follows = own.groupby(unit)["follows_power"].mean() > 0.5
        is_power = bool(follows.mean() > 0.5)
        share = f"{'a median ' * (len(own) > 1)}{own['power_share'].median():.0%}"
        if len(follows) > 1 and not follows.any():
            detail = f"it accounts for the change in none of the {len(follows)} {unit}s"
        elif len(follows) > 1:
            detail = f"it accounts for the change in {follows.sum()} of the {len(follows)} {unit}s"
        else:
            rest = own["change_pvalue_without_power"].median()
            amount = "significant" if rest <= p.alpha else "not significant by itself"
            detail = f"the rest is {amount} ({format_p(rest)})"
        verdict = "may merely follow" if is_power else "do not merely follow"
        if 0 < follows.sum() < len(follows):
            verdict = "mostly follow" if is_power else "mostly do not merely follow"
        text = (
            f"The changes in {pair.hertz} {verdict} power. The two bands' power explains {share} "
            f"of them, and {detail}."
        )
        sentences.append(Finding(text, question, is_power))
    return sentences


def states(found: xr.Dataset, p: Parameters) -> str:
    """How many states there are, and what they are like."""
    count, pvalue = found.attrs["n_states"], found.attrs["change_pvalue"]
    question, is_changing = "How many states are there?", pvalue <= p.alpha
    if count == 1:
        reason = f"Over all band pairs and channels no change was found ({format_p(pvalue)})"
        if p.n_states == 1:
            reason = "n_states is 1"
        elif is_changing:
            reason = (
                "Coupling changes, but no lasting states foretell held-out data better than one"
            )
        text = (
            f"There is one state. {reason}, so there are no transitions to count. Any transition "
            "rate from short windows would describe noise."
        )
        return Finding(
            text if not is_changing else text.partition(" Any transition")[0], question, "1"
        )
    how = (
        f"chosen on held-out {found.attrs['held_out']}"
        if p.n_states == "auto"
        else "as n_states asks"
    )
    table, parts = tables.states(found), []
    table["band_pair"] = table["band_pair"].map(in_words)
    varying = [name for name in ("band_pair", "channel") if table[name].nunique() > 1]
    common = [
        table[n][0] for n in ("band_pair", "channel") if n not in varying and found.sizes[n] > 1
    ]
    how += f". They differ most in {' at '.join(common)}" * bool(common)
    for row in table.to_dict("records"):
        places = [row[name] for name in varying]
        at = f" ({' at '.join(places)})" * bool(places)
        stays = f", for {_span(row['dwell_seconds'])} at a time" if row["occupancy"] else ""
        is_clear = bool(row["depth"] > _CLEAR * table["depth"].max())
        at = f" at {row['preferred_phase_deg']:z.0f}°" * is_clear + at
        parts.append(
            f"State {row['state']} has a depth of {_percent(row['depth'])}"
            f"{at}, and holds {row['occupancy']:.0%} of the "
            f"time{stays}."
        )
    rate = measures.transition_rate(found).groupby("participant").mean().mean().item()
    hourly = 3600 * rate / found.attrs["block"]
    pace = f"{hourly / 60:.1f} times a minute" if hourly >= 60 else f"{hourly:.1f} times an hour"
    text = f"There are {count} states, {how}. {' '.join(parts)} The state changes {pace}."
    if not is_changing:
        text += f" But no change was found ({format_p(pvalue)}), so these states describe noise."
    elif (stats.adjust_pvalues(found["change_pvalue"].values) > p.alpha).all():
        text += f" Only all band pairs together show this change ({format_p(pvalue)})."
    return Finding(text, question, str(count))


def stages(
    table: pd.DataFrame, found: xr.Dataset, chosen: list[BandPair], p: Parameters
) -> list[str]:
    """For each band pair, its depth in each stage, and in how many recordings those differ."""
    sentences = []
    for pair, label in zip(chosen, found["band_pair"].values, strict=True):
        own = table[table["band_pair"] == label]
        pvalues = own.groupby("recording")["pvalue"].first().dropna() * len(chosen)
        depths = own.groupby("stage")["depth"].median().sort_values(ascending=False)
        listed = join_words(
            f"{_percent(depth)} in {stage}" for stage, depth in depths.head(6).items()
        )
        text = (
            f"The {'median ' * (own['recording'].nunique() > 1)}depth of {pair.hertz} is {listed}."
        )
        if len(pvalues) == 1:
            verdict = (
                "These differ"
                if pvalues.item() <= p.alpha
                else "That was not shown to be more than chance, which takes many separate bouts"
            )
            tested = "corrected " * (len(chosen) > 1) + format_p(min(1, pvalues.item()))
            text += f" {verdict} ({tested})."
        elif len(pvalues):
            text += (
                f" Taken singly, {(pvalues <= p.alpha).sum()} of {len(pvalues)} recordings show a "
                "difference, which takes many separate bouts."
            )
        sentences.append(text)
    return sentences


def series(
    table: pd.DataFrame, name: str, chosen: list[BandPair], cohort: Cohort, p: Parameters
) -> list[Finding]:
    """For each band pair, whether its depth follows the measured series."""
    sentences = []
    for pair, (_, own) in zip(chosen, table.groupby("band_pair", sort=False), strict=True):
        own, question = own.dropna(subset="r"), f"Does {pair.hertz} follow {name}?"
        people = own["r"].groupby(own["recording"].map(cohort.table["participant_id"])).mean()
        if own.empty:
            text = (
                f"{pair.hertz} was not held against {name}, which is constant or missing beside it."
            )
            sentences.append(Finding(text, question, "not tested"))
            continue
        if len(people) >= fewest_for_a_test(p):
            pvalue = min(1, len(chosen) * stats.compare_paired(people, 0 * people)["pvalue"])
            r, size = (
                people.median(),
                f"median r = {people.median():z.2f} in {len(people)} participants",
            )
        else:
            best = own.loc[own["pvalue"].idxmin()]
            pvalue, r = best["pvalue_corrected"], best["r"]
            size = f"r = {r:z.2f}{f' in {best.recording}, the clearest' * (len(own) > 1)}"
        tested = "corrected " * (len(table) > len(people)) + format_p(pvalue)
        detail = f"(by unsmoothed blocks, {size}; {tested})"
        text = f"No relation of the depth of {pair.hertz} to {name} was shown {detail}."
        if len(people) < fewest_for_a_test(p):
            text += " Within a recording, that takes a series that rises and falls irregularly."
        if pvalue <= p.alpha:
            goes = ("rises" if r > 0 else "falls") + " slightly" * int(abs(r) < _SLIGHT)
            text = f"The depth of {pair.hertz} {goes} with {name} {detail}."
        sentences.append(Finding(text, question, bool(pvalue <= p.alpha)))
    return sentences
