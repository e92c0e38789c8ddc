"""The sentences of the comparison, computed from its results."""

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.study import Cohort, Finding, counted, format_p, join_words
from cfckit_builtin.studies._other_couplings import measures_modulation
from cfckit_builtin.studies.comparison._clusters import Cluster, leading
from cfckit_builtin.studies.comparison._methods import grid, methods
from cfckit_builtin.studies.comparison._parameters import Parameters
from cfckit_builtin.studies.comparison._power import POWERS, Comparer, smallest_effect
from cfckit_builtin.studies.comparison._tests import COUPLING, SHARED_PHASE, Test
from cfckit_builtin.studies.comparison._words import (
    asked,
    during,
    hertz,
    named,
    percent,
    placed,
    some_channels,
    subject,
)

__all__ = [
    "caption",
    "findings",
    "grid",
    "methods",
    "over_time",
    "phase_test",
    "power_alone",
    "reliability",
]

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


def untested(test: Test) -> Finding:
    """The reason that a test could not be made, and the remedy."""
    alone = " Most tests take six to nine. Until then, use 'cfckit report recording' on each."
    is_few = "participants" in test.reason and test.contrast.question == "presence"
    alone *= is_few and test.measure == COUPLING
    return Finding(f"Not tested: {subject(test)}. {test.reason}{alone}", asked(test), "not tested")


def phase_test(test: Test, tests: list[Test], p: Parameters) -> str:
    """Of a test of a shared phase, what the findings of coupling leave unsaid."""
    if test.result is None:
        return untested(test)
    is_alone = not any(t.result for t in tests if t.contrast is test.contrast and t is not test)
    if not is_alone or test.pvalues.min() <= p.alpha:
        return ""
    return (
        f"No {subject(test)} was found (smallest corrected {format_p(float(test.pvalues.min()))})."
    )


def caption(cluster: Cluster, maps: xr.Dataset, cohort: Cohort) -> str:
    """That of a cluster's figure."""
    name = cluster.test.contrast.name
    scalp = "On the scalp, white dots are in the cluster. " * cohort.has_positions
    side = " in the stronger condition" * (cluster.question == "condition")
    powers = ", and so are the powers" * (cluster.question != "presence")
    return (
        f"The cluster of {placed(cluster, maps)}{f', for {name}' * (name != 'all')}. {scalp}On the "
        f"circle, each dot is a participant's phase at the cluster's peak{side}, and an arrow's "
        f"length is R. Depth is a mean over the cluster{powers}. Without coupling it is as often "
        "below 0 as above."
    )


def findings(
    test: Test, found: list[Cluster], maps: xr.Dataset, compare: Comparer, p: Parameters
) -> list[str]:
    """What one test of presence, or of a difference, has found."""
    own = leading(found, test, p.alpha)
    if not own:
        return [untested(test) if test.result is None else _null(test, found, maps, compare, p)]
    describe = _presence if test.contrast.question == "presence" else _difference
    sentences = [describe(each, maps, p) for each in own[: p.n_findings]]
    if rest := own[p.n_findings :]:
        sentences.append(_others(rest, test))
    only_power = all(each.fault == "power" for each in own)
    answer = "only with power" if only_power else "yes"
    return [Finding(sentences[0], asked(test), answer), *sentences[1:]]


def _null(
    test: Test, found: list[Cluster], maps: xr.Dataset, compare: Comparer, p: Parameters
) -> Finding:
    size, squares = smallest_effect(test, maps, compare, p.alpha)
    depths = f"a depth of {percent(float(squares.median()) ** 0.5)} against none"
    coupled = [own for own in found if own.question == "presence" and own.verdict == "modulation"]
    if test.contrast.question != "presence" and coupled:
        peak = coupled[0].at_peak()
        depth, more = peak.depth(maps, test.contrast.rows), squares.values[peak.peak]
        if np.isfinite(more):
            depths += (
                f", or of {percent((depth**2 + more) ** 0.5)} against {percent(depth)} at the peak "
                f"of the {peak.bands} coupling"
            )
    text = (
        f"No {subject(test)} was found in {counted(test.found.attrs['n'], 'participant')} "
        f"(smallest corrected {format_p(float(test.pvalues.min()))}). The smallest effect that "
        f"they could have shown, four times in five, is d = {size:.2g}{_per(test)}"
        f"{f': about {depths}' * measures_modulation(p.estimator)}."
    )
    return Finding(text, asked(test), False)


def _per(test: Test) -> str:
    return " per SD of the score" * (test.contrast.question == "score")


def _p(cluster: Cluster) -> str:
    whole = "part of a cluster with " * cluster.is_part
    return f"n = {cluster.test.found.attrs['n']}, {whole}corrected {format_p(cluster.pvalue)}"


def _presence(cluster: Cluster, maps: xr.Dataset, p: Parameters) -> str:
    depth, mean = cluster.at_peak().depth(maps, cluster.side(maps, 1)), cluster.direction(maps)
    start = (
        "The cohort has"
        if cluster.test.contrast.name == "all"
        else f"In {named(cluster.test.contrast.name)} there is"
    )
    if not measures_modulation(p.estimator) and cluster.test.measure != SHARED_PHASE:
        where = placed(cluster, maps)
        return f"{start} {where}, by {p.estimator} ({_p(cluster)}). {_judgement(cluster)}"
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
        f"{start} {placed(cluster, maps)}, with a depth of up to {percent(depth)}{by_phase} "
        f"({_p(cluster)}). {phase} {_judgement(cluster)}"
    )


def _difference(cluster: Cluster, maps: xr.Dataset, p: Parameters) -> str:
    contrast, where, sign = cluster.test.contrast, placed(cluster, maps), cluster.sign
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
            f"{name} (mean depth {percent(cluster.depth(maps, cluster.side(maps, side)))})"
            if measures_modulation(p.estimator)
            else name
            for name, side in zip(names, (sign, -sign), strict=True)
        )
        lead, claim = f"The {cluster.question}s differ", f"is stronger in {more} than in {less}"
    size = f"(d = {abs(cluster.effect_size):.2g}{_per(cluster.test)}, {_p(cluster)})"
    if cluster.fault == "power":
        return (
            f"A {subject(cluster.test)} cannot be told from one in power: as measured, {where} "
            f"{claim} {size}. {_power(cluster, p)}"
        )
    return f"{lead}: {where} {claim} {size}. {_judgement(cluster)} {_power(cluster, p)}"


def _judgement(cluster: Cluster) -> str:
    if not cluster.votes:
        return "It could not be checked."
    failed, count = cluster.votes["any"]
    voters = f"of the {counted(count, 'participant')}"
    voters += " who show it most" * (count < cluster.test.found.attrs["n"])
    blinks = "It does not look like blinks. " if _clear_of_blinks(cluster) else ""
    if not cluster.fault:
        return f"{blinks}It passed the checks in {count - failed} {voters}."
    if cluster.fault == "slope":
        return (
            f"{blinks}It is probably the edge of a stronger {cluster.verdict} artefact beside it."
        )
    fault = _FAULTS.get(cluster.fault, f"it fails the check {cluster.fault}")
    kind = "doubtful" if cluster.verdict == "doubtful" else "probably no true modulation"
    return f"{blinks}It is {kind}: {fault} in {cluster.votes[cluster.fault][0]} {voters}."


def _clear_of_blinks(cluster: Cluster) -> bool:
    """Said only where blinks could matter: at slow phases, and if they could be seen."""
    failed, count = cluster.votes.get("blinks", (0, 0))
    return cluster.labels("phase").min() < 5 and 2 * failed < count and cluster.fault != "blinks"


def _power(cluster: Cluster, p: Parameters) -> str:
    facts = cluster.power
    changes = []
    for name, band in POWERS.items():
        decibels = round(cluster.sign * facts[f"{name}_db"], 1) + 0.0  # which is never -0.0
        changes.append(f"{decibels:+.1f} dB in the {band} ({format_p(facts[f'{name}_pvalue'])})")
    left = facts["pvalue_without_power"]
    outcome = f"{'remains' if left <= p.alpha else 'is not significant'} ({format_p(left)})"
    if np.isnan(left):
        outcome = "cannot be tested in so few participants"
    if not (left <= p.alpha or facts["follows_power"]):
        outcome += ", but no change in power is clear and large enough to have made it"
    return (
        f"The same contrast in power is {join_words(changes)}{_per(cluster.test)}; with power "
        f"regressed out, the cluster {outcome}."
    )


def _others(rest: list[Cluster], test: Test) -> str:
    kinds: dict[str, list[str]] = {}
    for each in rest:
        fault = f": {each.fault}" * (each.fault not in ("", "slope", "harmonics"))
        kinds.setdefault(each.verdict + fault, []).append(each.bands)
    parts = [f"{join_words(dict.fromkeys(names))} ({verdict})" for verdict, names in kinds.items()]
    whose = f" for {test.contrast.name}" * (test.contrast.name != "all")
    return f"The table of clusters has more{whose}: {'; '.join(parts)}."


def power_alone(powers: pd.DataFrame, test: Test, found: list[Cluster], p: Parameters) -> str:
    """Where a contrast shows in power. `powers` is the table of power's clusters."""
    own = powers[
        (powers["contrast"] == test.contrast.name) & (powers["pvalue_corrected"] <= p.alpha)
    ]
    if own.empty:
        return ""
    row = own.loc[own["effect"].abs().idxmax()]
    side = "amplitude" if pd.notna(row["amplitude_low"]) else "phase"
    amount = f"{row['effect']:+.1f} dB{_per(test)}"
    if test.contrast.question in ("group", "condition"):
        sides = test.contrast.model[f"{test.contrast.question}s"].cat.categories
        higher = sides[int(row["effect"] < 0)]
        amount = f"{abs(row['effect']):.1f} dB higher in {higher}"
    but = "" if leading(found, test, p.alpha) else " That is no difference in coupling."
    return (
        f"For {test.contrast.name}, power differs most in the {side} bands at "
        f"{hertz(row[f'{side}_low'], row[f'{side}_high'])}, at "
        f"{some_channels(row['channels'].split(', '))} ({amount}).{but}"
    )


def over_time(test: Test, table: pd.DataFrame, p: Parameters) -> list[str]:
    """What one test across trials has found. `table` holds the clusters of all."""
    if test.result is None:
        return [untested(test)]
    own = table[(table["contrast"] == test.contrast.name) & (table["pairs"] == test.measure)]
    own = own[own["pvalue_corrected"] <= p.alpha]
    if own.empty:
        smallest = format_p(float(test.pvalues.min()))
        text = f"No {subject(test)} was found (smallest corrected {smallest})."
        if "df" in test.found.attrs:
            size = test.smallest_statistic(p.alpha) / np.sqrt(test.found.attrs["n"])
            text += f" The smallest effect that could have been found is d = {size:.2g}."
        else:
            least = test.smallest_correlation(p.alpha)
            text += f" With its trials, that takes a correlation of about {min(1, least):.2f}."
        return [Finding(text, asked(test), False)]
    sentences = [
        f"Across trials{during(test)}, {hertz(row['phase_low'], row['phase_high'])} phase goes "
        f"with {hertz(row['amplitude_low'], row['amplitude_high'])} amplitude at "
        f"{some_channels(row['channels'].split(', '))}, from about {row['time_low']:.2f} to "
        f"{row['time_high']:.2f} s (corrected {format_p(row['pvalue_corrected'])}). "
        f"{_OVER_TIME[row['verdict']]}"
        for row in own.head(p.n_findings).to_dict("records")
    ]
    answer = "yes" if (own["verdict"] == "induced").any() else f"only {own['verdict'].iloc[0]}"
    return [Finding(sentences[0], asked(test), answer), *sentences[1:]]


def reliability(table: pd.DataFrame) -> str:
    """Whether the measure tells people apart."""
    if not table["reliability"].count():
        return "Split-half reliability needs five participants."
    is_cell = table["where"] == "the median cell"
    parts = {"in the median cell": table[is_cell], "in the clusters of coupling": table[~is_cell]}
    ranges = [
        " to ".join(
            dict.fromkeys(f"{max(0, r):.2f}" for r in own["reliability"].agg(["min", "max"]))
        )
        + f" {where}"
        for where, own in parts.items()
        if own["reliability"].count()
    ]
    count = table.loc[table["reliability"].notna(), "n"].min()
    chance = np.tanh(1.645 * np.sqrt(1.06 / (count - 3)))  # Fisher's z, as it holds for ranks
    return (
        f"Split-half reliability is {join_words(ranges)}. With {count} participants, it takes "
        f"{2 * chance / (1 + chance):.2f} to show that the measure can tell people apart."
    )
