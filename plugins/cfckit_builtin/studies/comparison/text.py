"""The sentences of the comparison, computed from its results."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.study import Cohort, Design, Finding, counted, format_p, join_words
from cfckit_builtin.studies.comparison._clusters import Cluster, leading
from cfckit_builtin.studies.comparison._parameters import Parameters
from cfckit_builtin.studies.comparison._power import POWERS, Comparer, smallest_effect
from cfckit_builtin.studies.comparison._tests import COUPLING, SHARED_PHASE, Test

_QUESTIONS = {
    "presence": "Is there coupling{}?",
    "group": "Do the groups differ{}?",
    "condition": "Do the conditions differ{}?",
    "interaction": "Does the change differ between the groups{}?",
    "score": "Does coupling follow the score{}?",
    "time": "Is there coupling across trials{}?",
}
_FAULTS = {
    "eyes": "it follows the EOG",
    "heartbeat": "it follows the ECG",
    "blinks": "it looks like blinks",
    "evoked": "it only reflects the evoked response",
    "harmonics": "it looks like a sharp waveform or spikes",
    "outliers": "it rests on a few spikes or loud moments",
    "bands": "its bands are too narrow, hold line noise or have too few cycles",
}
_OVER_TIME = {
    "induced": "It remains without the evoked response.",
    "evoked": "It only reflects the evoked response.",
    "mixing": "One of the two channels shows it by itself, so it may be one source seen twice.",
}


def _hertz(*frequencies: float) -> str:
    ends = (min(frequencies), max(frequencies))
    return "-".join(dict.fromkeys(f"{f:.2g}" if f < 10 else f"{f:.0f}" for f in ends)) + " Hz"


def _percent(depth: float) -> str:
    return f"{100 * depth:.{int(depth < 0.1)}f}%"


def _channels(names: list[str]) -> str:
    return join_words(names if len(names) < 5 else [*names[:3], f"{len(names) - 3} more channels"])


def _where(cluster: Cluster, maps: xr.Dataset) -> str:
    bands = f"{_hertz(*cluster.labels('phase'))} × {_hertz(*cluster.labels('amplitude'))}"
    if maps.sizes["channel"] == 1:
        return f"{cluster.bands} coupling ({bands})"
    counts = pd.Series(cluster.cells.sum(axis=(0, 1)), maps["channel"].values)
    names = list(counts[counts > 0].sort_values(ascending=False, kind="stable").index)
    return f"{cluster.bands} coupling ({bands}) at {_channels(names)}"


def _during(test: Test) -> str:
    return "" if test.contrast.name == "all" else f" in {test.contrast.name}"


def _subject(test: Test) -> str:
    """What a test asks about, to follow "No" or "Not tested:"."""
    contrast = test.contrast
    sides = {
        key: " and ".join(contrast.model[key].cat.categories)
        for key in ("groups", "conditions")
        if key in contrast.model
    }
    if contrast.question == "interaction":
        return f"difference between {sides['groups']} in the change between {sides['conditions']}"
    if sides:
        return f"difference in coupling between {next(iter(sides.values()))}"
    if contrast.question == "score":
        return f"relation of coupling to {contrast.name}"
    if contrast.question == "time":
        return f"coupling across trials {test.measure}{_during(test)}"
    return f"{test.measure}{_during(test)}"


def _question(test: Test) -> str:
    name = test.contrast.name
    details = [name] * (name != "all") + [test.measure] * (test.measure != COUPLING)
    return _QUESTIONS[test.contrast.question].format(f" ({', '.join(details)})" * bool(details))


def untested(test: Test) -> Finding:
    """The reason that a test could not be made, and the remedy."""
    alone = " Until then, look at each one with 'cfckit report recording'."
    is_few = "participants" in test.reason and test.contrast.question == "presence"
    text = f"Not tested: {_subject(test)}. {test.reason}{alone * (is_few and test.measure == COUPLING)}"
    return Finding(text, _question(test), "not tested")


def caption(cluster: Cluster, maps: xr.Dataset, cohort: Cohort) -> str:
    """That of a cluster's figure."""
    name = cluster.test.contrast.name
    scalp = "On the scalp, white dots are in the cluster. " * cohort.has_positions
    powers = ", and so are the powers" * (cluster.question != "presence")
    return (
        f"{'The cohort' if name == 'all' else name}: {_where(cluster, maps)}. {scalp}On the circle, "
        "each dot is a participant's phase at the cluster's peak, and an arrow's length is R. Depth "
        f"is a mean over the cluster{powers}. Noise puts it below 0 as often as above."
    )


def findings(
    test: Test, found: list[Cluster], maps: xr.Dataset, compare: Comparer, p: Parameters
) -> list[str]:
    """What one test of presence, or of a difference, has found."""
    own = leading(found, test, p.alpha)
    if test.result is None:
        return [untested(test)]
    if not own:
        return [_null(test, maps, compare, p)]
    describe = _presence if test.contrast.question == "presence" else _difference
    sentences = [describe(each, maps, p) for each in own[: p.n_findings]]
    if rest := own[p.n_findings :]:
        sentences.append(_others(rest, test))
    only_power = all(each.fault == "power" for each in own)
    answer = "only with power" if only_power else "yes"
    return [Finding(sentences[0], _question(test), answer), *sentences[1:]]


def _null(test: Test, maps: xr.Dataset, compare: Comparer, p: Parameters) -> Finding:
    size, depth = smallest_effect(test, maps, compare, p.alpha)
    per = " per standard deviation of the score" * (test.contrast.question == "score")
    text = (
        f"No {_subject(test)} was found in {counted(test.found.attrs['n'], 'participant')} "
        f"(smallest corrected {format_p(float(test.pvalues.min()))}). The smallest effect that they "
        f"could have shown, four times in five, is d = {size:.2g}{per}, as of a depth of "
        f"{_percent(depth)} against none."
    )
    return Finding(text, _question(test), False)


def _p(cluster: Cluster) -> str:
    return f"{'part of a cluster with ' * cluster.is_part}corrected {format_p(cluster.pvalue)}"


def _presence(cluster: Cluster, maps: xr.Dataset, p: Parameters) -> str:
    depth, mean = cluster.depth(maps, cluster.side(1)), cluster.direction(maps)
    start = (
        "The cohort has"
        if cluster.test.contrast.name == "all"
        else f"In {cluster.test.contrast.name} there is"
    )
    by_phase = ", found by its shared phase" * (cluster.test.measure == SHARED_PHASE)
    angle, low, high = (np.degrees(mean[name]) for name in ("mean", "low", "high"))
    interval = f"95% interval {round(low)}° to {round(high)}°, " if mean["determined"] else ""
    length = f"R = {mean['resultant_length']:.2f}"
    phase = f"No phase was shown to be shared ({length})."
    if cluster.pvalue_phase <= p.alpha:
        at = (
            f"At {maps['channel'].values[cluster.peak[2]]} the"
            if maps.sizes["channel"] > 1
            else "The"
        )
        phase = f"{at} participants share a phase of {round(angle)}° ({interval}{length})."
    return (
        f"{start} {_where(cluster, maps)}, with a depth of {_percent(depth)}{by_phase} "
        f"({_p(cluster)}). {phase} {_judgement(cluster)}"
    )


def _difference(cluster: Cluster, maps: xr.Dataset, p: Parameters) -> str:
    contrast, where, sign = cluster.test.contrast, _where(cluster, maps), cluster.sign
    if cluster.question == "score":
        lead, claim = (
            f"Coupling follows {contrast.name}",
            "grows with it" if sign > 0 else "falls with it",
        )
    elif cluster.question == "interaction":
        more, less = contrast.model["groups"].cat.categories[::sign]
        change = " less ".join(contrast.model["conditions"].cat.categories)
        lead, claim = (
            "The change differs between the groups",
            f"in {change} is greater in {more} than in {less}",
        )
    else:
        names = contrast.model[f"{cluster.question}s"].cat.categories[::sign]
        more, less = (
            f"{name} (depth {_percent(cluster.depth(maps, cluster.side(side)))})"
            for name, side in zip(names, (sign, -sign), strict=True)
        )
        lead, claim = f"The {cluster.question}s differ", f"is stronger in {more} than in {less}"
    size = f"(d = {abs(cluster.effect_size):.2g}, {_p(cluster)})"
    if cluster.fault == "power":
        return (
            f"A {_subject(cluster.test)} cannot be told from one in power: as measured, {where} "
            f"{claim} {size}. {_power(cluster, p)}"
        )
    return f"{lead}: {where} {claim} {size}. {_judgement(cluster)} {_power(cluster, p)}"


def _judgement(cluster: Cluster) -> str:
    if not cluster.votes:
        return "It could not be checked."
    failed, count = cluster.votes["any"]
    voters = f"of the {counted(count, 'participant')} who show it most"
    blinks = "It does not look like blinks. " if _clear_of_blinks(cluster) else ""
    if not cluster.fault:
        return f"{blinks}It passed the checks in {count - failed} {voters}."
    fault = _FAULTS.get(cluster.fault, f"it fails the check {cluster.fault}")
    kind = "doubtful" if cluster.verdict == "doubtful" else "probably no true modulation"
    return f"{blinks}It is {kind}: {fault} in {cluster.votes[cluster.fault][0]} {voters}."


def _clear_of_blinks(cluster: Cluster) -> bool:
    """Said only where blinks could matter: at slow phases, and if they could be seen."""
    failed, count = cluster.votes.get("blinks", (0, 0))
    return cluster.labels("phase").min() < 5 and 2 * failed < count and cluster.fault != "blinks"


def _power(cluster: Cluster, p: Parameters) -> str:
    facts = cluster.power
    changes = [
        f"{cluster.sign * facts[f'{name}_db']:+.1f} dB in the {band} ({format_p(facts[f'{name}_pvalue'])})"
        for name, band in POWERS.items()
    ]
    left = facts["pvalue_without_power"]
    outcome = f"{'remains' if left <= p.alpha else 'is not significant'} ({format_p(left)})"
    if np.isnan(left):
        outcome = "cannot be tested in so few participants"
    return (
        f"The same contrast in power is {join_words(changes)}; with power regressed out, the "
        f"cluster {outcome}."
    )


def _others(rest: list[Cluster], test: Test) -> str:
    kinds: dict[str, list[str]] = {}
    for each in rest:
        kinds.setdefault(each.verdict, []).append(each.bands)
    parts = [f"{join_words(dict.fromkeys(names))} ({verdict})" for verdict, names in kinds.items()]
    return f"The table of clusters has more {_subject(test).replace('difference', 'differences')}: {'; '.join(parts)}."


def power_alone(powers: pd.DataFrame, test: Test, found: list[Cluster], p: Parameters) -> str:
    """Where a contrast shows in power. `powers` is the table of power's clusters."""
    own = powers[
        (powers["contrast"] == test.contrast.name) & (powers["pvalue_corrected"] <= p.alpha)
    ]
    if own.empty:
        return ""
    row = own.loc[own["effect"].abs().idxmax()]
    side = "amplitude" if pd.notna(row["amplitude_low"]) else "phase"
    but = "" if leading(found, test, p.alpha) else " That is no difference in coupling."
    return (
        f"For {test.contrast.name}, power differs most in the {side} bands at "
        f"{_hertz(row[f'{side}_low'], row[f'{side}_high'])}, at "
        f"{_channels(row['channels'].split(', '))} ({row['effect']:+.1f} dB).{but}"
    )


def over_time(test: Test, table: pd.DataFrame, p: Parameters) -> list[str]:
    """What one test across trials has found. `table` holds the clusters of all."""
    if test.result is None:
        return [untested(test)]
    own = table[(table["contrast"] == test.contrast.name) & (table["pairs"] == test.measure)]
    own = own[own["pvalue_corrected"] <= p.alpha]
    if own.empty:
        text = f"No {_subject(test)} was found (smallest corrected {format_p(float(test.pvalues.min()))})."
        if "df" in test.found.attrs:
            size = test.smallest_statistic(p.alpha) / np.sqrt(test.found.attrs["n"])
            text += f" The smallest effect that could have been found is d = {size:.2g}."
        return [Finding(text, _question(test), False)]
    sentences = [
        f"Across trials{_during(test)}, {_hertz(row['phase_low'], row['phase_high'])} phase goes "
        f"with {_hertz(row['amplitude_low'], row['amplitude_high'])} amplitude at "
        f"{_channels(row['channels'].split(', '))}, from about {row['time_low']:.2f} to "
        f"{row['time_high']:.2f} s (corrected {format_p(row['pvalue_corrected'])}). "
        f"{_OVER_TIME[row['verdict']]}"
        for row in own.head(p.n_findings).to_dict("records")
    ]
    answer = "yes" if (own["verdict"] == "induced").any() else f"only {own['verdict'].iloc[0]}"
    return [Finding(sentences[0], _question(test), answer), *sentences[1:]]


def reliability(table: pd.DataFrame) -> str:
    """Whether the measure tells people apart."""
    if not table["reliability"].count():
        return "Split-half reliability needs five participants."
    is_cell = table["where"] == "the median cell"
    parts = {"in the median cell": table[is_cell], "in the clusters of coupling": table[~is_cell]}
    ranges = [
        " to ".join(dict.fromkeys(f"{r:.2f}" for r in own["reliability"].agg(["min", "max"])))
        + f" {where}"
        for where, own in parts.items()
        if own["reliability"].count()
    ]
    low = " Under 0.5, it can hardly tell people apart." * bool(table["reliability"].max() < 0.5)
    return f"Split-half reliability is {join_words(ranges)}.{low}"


def grid(maps: xr.Dataset) -> str:
    """Which cells the cohort has, and how much signal lies behind them."""
    is_common = maps["value"].notnull().any("channel").mean("recording") >= 0.8
    slow, fast = (
        maps[dim][is_common.any(other)].values
        for dim, other in (("phase", "amplitude"), ("amplitude", "phase"))
    )
    lengths = "-".join(
        dict.fromkeys(f"{s:.0f}" for s in (maps["seconds"].min(), maps["seconds"].max()))
    )
    text = f"There {'is' if len(maps['seconds']) == 1 else 'are'} {counted(len(maps['seconds']), 'map')}, from {lengths} s of signal each."
    if not len(slow):
        return f"{text} They have no cell in common."
    return f"{text} Four in five have phases of {_hertz(*slow)} and amplitudes of {_hertz(*fast)}."


def methods(
    maps: xr.Dataset, tests: list[Test], design: Design, cohort: Cohort, p: Parameters
) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    layout = "on a grid of the given frequencies"
    if "search" in maps.attrs:
        layout = (
            "for phase bands an octave wide in steps of half an octave, and amplitude bands in "
            "quarter octaves that were wide enough for the sidebands, as far as each recording's "
            "length and bandwidth allowed"
        )
    asked = list(dict.fromkeys(test.contrast.question for test in tests if test.result is not None))
    return [
        cohort.describe() + _conditions(design, p),
        f"Coupling within each channel was estimated with {p.describe('estimator')}, {layout}. Bands "
        f"were isolated with {p.describe('decomposition')}. {grid(maps)} Each value was ranked "
        f"among {p.n_surrogates:,} surrogates made by {p.describe('surrogate')}. Its strength was "
        "the product of its estimates from the outer and the inner quarters of the signal, which "
        "noise does not inflate. Phases are 0° at the slow wave's peak, in the polarity of the "
        "reference that was analysed.",
        _tests(asked, design, p),
        "Each significant cluster was checked at its peak for harmonics, outliers, adequate bands "
        "and, where the data allowed, blinks, the EOG, the ECG and the evoked response. It got the "
        "verdict of most of the participants who showed it. Each difference was tested again with "
        "the power of both bands regressed out in every cell. Effect sizes, depths and phases were "
        "taken where the clusters lay, and do not allow for that choice.",
    ]


def _conditions(design: Design, p: Parameters) -> str:
    text = f" The conditions were {join_words(design.condition_names)}." * (
        len(design.condition_names) > 1
    )
    spans: dict[str, Any] = {"Each event's span": p.event_span, "The baseline": p.baseline}
    return text + "".join(f" {k} ran from {v[0]:g} to {v[1]:g} s." for k, v in spans.items() if v)


def _tests(asked: list[str], design: Design, p: Parameters) -> str:
    if not asked:
        return "The design allowed no test across participants."
    held = join_words([*design.covariates, *["site"] * (design.sites is not None)])
    adjusted = f", with {held} held constant by Freedman and Lane's method" * bool(held)
    sentences = {
        "presence": "Presence was tested on the normal scores of the ranks by flipping signs, and a "
        "shared phase on Rayleigh's z by turning each participant's map.",
        "group": f"Groups were compared in strength by exchanging participants{adjusted}.",
        "condition": "Conditions were compared on each participant's difference, by flipping signs.",
        "interaction": f"That difference was compared between the groups{adjusted}.",
        "score": f"Scores were related to strength within the groups{adjusted}.",
        "time": "Across trials, phase was correlated with amplitude at each moment (Voytek et al. "
        "2013), and held against exchanges of the trials.",
    }
    return " ".join(
        [
            f"Cells with an uncorrected p under {p.cluster_threshold:g} were joined across "
            "neighbouring frequencies and sensors, and each cluster's mass was held against the "
            f"largest of up to {p.n_permutations:,} permutations. A p-value belongs to its whole "
            "cluster, and not to its cells or edges.",
            *(sentences[question] for question in asked),
            f"The error rate of {p.alpha:g} was shared equally among {counted(len(asked), 'question')}, "
            "and each share among that question's tests.",
        ]
    )
