"""The sentences of a comparison. Each words a row of `_cluster_tables`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cfckit.core._components import ArtefactCheck
from cfckit.core._words import counted, format_p, join_words
from cfckit.findings._cohort_beneath import SecondLook
from cfckit.findings._doubts import Doubt
from cfckit.findings._error_rate import COUPLING, SHARED_PHASE, Test
from cfckit.findings._power import POWERS
from cfckit.findings._section import Finding
from cfckit.findings._verdicts import (
    DOUBTFUL,
    MIXING,
    MODULATION,
    ONLY_WITH_POWER,
    POWER,
    Verdict,
    answer_of,
    removed_by,
)
from cfckit.findings._words import hertz, percent, some_channels
from cfckit.parameters._search import CompareParameters

Row = Mapping[Any, Any]
_SLOW_TRANSIENTS = 5  # Hz; under this phase frequency, readers suspect transients
_QUESTIONS = {
    "presence": "Is there coupling{}?",
    "group": "Do the groups differ{}?",
    "condition": "Do the conditions differ{}?",
    "interaction": "Does the change differ between the groups{}?",
    "score": "Does coupling follow the score{}?",
    "change": "Does the change between conditions follow the score{}?",
    "time": "Is there coupling across trials{}?",
}
_OVER_TIME = {
    "induced": "It remains without the evoked response.",
    "evoked": "It only reflects the evoked response.",
    "mixing": "One of the two channels shows it by itself, so it may be one source seen twice.",
}


def _named(condition: str) -> str:
    """A trigger's code needs a noun."""
    return f"condition {condition}" if condition.isdecimal() else condition


def during(test: Test) -> str:
    return "" if test.contrast.name == "all" else f" in {_named(test.contrast.name)}"


def subject(test: Test) -> str:
    """What a test asks about, to follow "No" or "Not tested:"."""
    contrast = test.contrast
    sides = {
        key: " and ".join(contrast.model[key].cat.categories)
        for key in ("groups", "conditions")
        if key in contrast.model
    }
    if contrast.question == "change":
        return f"relation of the change in {test.measure} to the score, for {contrast.name}"
    if contrast.question == "interaction":
        change = "the change" if test.measure == COUPLING else f"the change of {test.measure}"
        return f"difference between {sides['groups']} in {change} between {sides['conditions']}"
    if sides:
        return f"difference in {test.measure} between {next(iter(sides.values()))}"
    if contrast.question == "score":
        return f"relation of {test.measure} to {contrast.name}"
    if contrast.question == "time":
        return f"coupling across trials {test.measure}{during(test)}"
    return f"{test.measure}{during(test)}"


def question_of(test: Test) -> str:
    details = [name for name in (test.contrast.name, test.measure) if name not in ("all", COUPLING)]
    question = _QUESTIONS.get(test.contrast.question, f"{test.contrast.question}{{}}")
    return question.replace("{}", f" ({', '.join(details)})" if details else "")


def per_score(test: Test) -> str:
    return " per SD of the score" if "scores" in test.contrast.model else ""


def _smallest_p(test: Test) -> str:
    return f"smallest corrected {format_p(float(test.pvalues.min()))}"


def coverage(covered: Row, *, with_bands: bool) -> str:
    """Which cells the cohort has, and how much signal lies behind them."""
    seconds = covered["seconds"]
    lengths = "-".join(dict.fromkeys(f"{s:.0f}" for s in (min(seconds), max(seconds))))
    text = f"This gave {counted(len(seconds), 'map')}, from {lengths} s of signal each."
    if not with_bands:
        return text
    if not len(covered["phase"]):
        return f"{text} They have no cell in common."
    slow, fast = hertz(*covered["phase"]), hertz(*covered["amplitude"])
    return f"{text} Most have phases of {slow} and amplitudes of {fast}."


def untested(test: Test) -> Finding:
    """The reason that a test could not be made, and the remedy."""
    text = f"Not tested: {subject(test)}. {test.reason}"
    is_presence = (test.contrast.question, test.measure) == ("presence", COUPLING)
    if is_presence and "participants" in test.reason:
        text += " Most tests take six to nine. Until then, use 'cfckit report recording' on each."
    return Finding(text, question_of(test), "not tested")


def nothing_found(test: Test) -> str:
    return f"No {subject(test)} was found ({_smallest_p(test)})."


def added_test(test: Test, alpha: float, of_links: Sequence[Verdict] = ()) -> Finding:
    """The outcome of a user's own test, or of a network metric beside the verdicts `of_links`."""
    if test.pvalues.min() > alpha:
        return Finding(nothing_found(test), question_of(test), False)
    text = f"The added test found a significant {subject(test)} ({_smallest_p(test)})."
    if "bands" in test.found.dims:
        found = test.found.isel(bands=abs(test.found["statistic"]).argmax("bands"))
        text = (
            f"There is a {subject(test)} in the {found['bands'].item()} network (d = "
            f"{found['effect_size'].item():.2g} for {test.contrast.name}, {_smallest_p(test)})."
        )
    if of_links and all(each.verdict != MODULATION for each in of_links):
        doubt = f"It is in doubt, as is the difference in its links: {of_links[0].explanation}."
        return Finding(f"{text} {doubt}", question_of(test), answer_of(of_links))
    return Finding(f"{text} It was not checked for artefacts.", question_of(test), True)


def null_result(test: Test, least: Row, is_modulation: bool) -> Finding:
    """With the smallest effect that could have been found, from `detectable`."""
    text = (
        f"No {subject(test)} was found in {counted(test.found.attrs['n'], 'participant')} "
        f"({_smallest_p(test)}). The smallest effect that they could have shown with 80% power is "
        f"d = {least['d']:.2g}{per_score(test)}"
    )
    if is_modulation:
        text += f": about a depth of {percent(least['depth'])} against none"
    if is_modulation and "deeper" in least:
        text += (
            f", or of {percent(least['deeper'])} against {percent(least['peak_depth'])} at the "
            f"peak of the {least['bands']} coupling"
        )
    return Finding(f"{text}.", question_of(test), False)


def clusters(
    test: Test,
    rows: Sequence[Row],
    p: CompareParameters,
    checks: Sequence[ArtefactCheck],
    is_modulation: bool,
) -> list[Finding]:
    """The significant clusters of one test of presence, or of a difference."""
    describe = _presence if test.contrast.question == "presence" else _difference
    sentences = [
        describe(test, row, _judgement(row, checks), p, is_modulation)
        for row in rows[: p.n_findings]
    ]
    if rest := rows[p.n_findings :]:
        sentences.append(_others(rest, test))
    answer = answer_of(row["judged"] for row in rows)
    return [Finding(sentences[0], question_of(test), answer), *map(Finding, sentences[1:])]


def placed(row: Row) -> str:
    ranges = [(row[f"{side}_low"], row[f"{side}_high"]) for side in ("phase", "amplitude")]
    bands = row.get("named_bands") if row.get("n_cells") == row.get("n_links") else None
    frequencies = " × ".join(dict.fromkeys(hertz(*edges) for edges in bands or ranges))
    where = f" at {some_channels(row['main_channels'])}" if row["n_channels"] > 1 else ""
    if row["is_link"]:
        source, target = row["peak_source"], row["peak_channel"]
        link = (
            f"between {source} and {target}" if row["is_network"] else f"from {source} to {target}"
        )
        where = (
            f" in {row['n_links']} links (most of all {link})" if row["n_links"] > 1 else f" {link}"
        )
    elif row.get("place"):
        where = f" at {row['place']}"
    return f"{row['bands']} coupling ({frequencies}){where}"


def _evidence(row: Row) -> str:
    whole = "part of a cluster with " if row["is_part"] else ""
    return f"n = {row['n']}, {whole}corrected {format_p(row['pvalue_corrected'])}"


def _presence(
    test: Test, row: Row, judgement: str, p: CompareParameters, is_modulation: bool
) -> str:
    name = test.contrast.name
    start = "The cohort has" if name == "all" else f"In {_named(name)} there is"
    if row["verdict"] != MODULATION:
        start += " what looks like"
    if not is_modulation and row["measure"] != SHARED_PHASE:
        return f"{start} {placed(row)}, by {p.estimator} ({_evidence(row)}). {judgement}"
    length = f"R = {row['resultant_length']:.2f}"
    phase = f"No phase was shown to be shared ({length})."
    if math.isnan(row["pvalue_phase"]):  # not tested
        phase = f"The mean phase is {round(row['preferred_phase_deg'])}° ({length})."
    elif row["pvalue_phase"] <= p.alpha:
        if row["has_phase_interval"]:
            low, high = row["phase_interval"]
            length = f"95% interval {round(low)}° to {round(high)}°, {length}"
        at = f"At {row['peak_place']} the" if row["n_channels"] > 1 else "The"
        angle = round(row["preferred_phase_deg"])
        phase = f"{at} participants share a phase of {angle}° ({length})."
    by_phase = ", found by its shared phase" if row["measure"] == SHARED_PHASE else ""
    return (
        f"{start} {placed(row)}, with a depth of up to {percent(row['peak_depth'])} of the whole "
        f"band, noise included{by_phase} ({_evidence(row)}). {phase} {judgement}"
    )


def _difference(
    test: Test, row: Row, judgement: str, p: CompareParameters, is_modulation: bool
) -> str:
    contrast, sign = test.contrast, row["sign"]
    if contrast.question == "score":
        lead = f"Coupling follows {contrast.name}"
        claim = "grows with it" if sign > 0 else "falls with it"
    elif contrast.question == "change":
        lead = "The change between conditions follows the score"
        claim = f"changes {'more' if sign > 0 else 'less'} with a higher score, for {contrast.name}"
    elif contrast.question == "interaction":
        more, less = contrast.model["groups"].cat.categories[::sign]
        change = " less ".join(contrast.model["conditions"].cat.categories)
        lead = "The change differs between the groups"
        claim = f"in {change} is greater in {more} than in {less}"
    else:
        sides = list(contrast.model[f"{contrast.question}s"].cat.categories)
        if is_modulation:
            depths = zip(sides, (row["depth"], row["depth_subtracted"]), strict=True)
            sides = [f"{name} (mean depth {percent(depth)})" for name, depth in depths]
        elif row["is_network"]:
            values = zip(sides, (row["value"], row["value_subtracted"]), strict=True)
            sides = [f"{name} (mean {p.estimator} {value:.2f})" for name, value in values]
        more, less = sides[::sign]
        lead, claim = f"The {contrast.question}s differ", f"is stronger in {more} than in {less}"
    size = f"d = {abs(row['effect_size']):.2g}{per_score(test)}, {_evidence(row)}"
    claim, power = f"{placed(row)} {claim} ({size})", _power(test, row, p.alpha)
    if row["fault"] == POWER:
        doubt = Doubt(ONLY_WITH_POWER, row["judged"].explanation)
        return f"{doubt.about(subject(test), claim)} {power}"
    if row["verdict"] != MODULATION:
        kind = "is in doubt" if row["verdict"] == DOUBTFUL else "is probably an artefact"
        kind = "may not lie between the sites" if row["verdict"] == MIXING else kind
        return f"An apparent {subject(test)} {kind}. As measured, {claim}. {judgement} {power}"
    return f"{lead}: {claim}. {judgement} {power}"


def _judgement(row: Row, checks: Sequence[ArtefactCheck]) -> str:
    judged = row["judged"]
    if not math.isnan(unmixed := row.get("pvalue_unmixed", math.nan)):
        if judged.verdict == MIXING:
            return f"It may be mixing: {judged.explanation} ({format_p(unmixed)})."
        return (
            f"It also shows apart from zero lag ({format_p(unmixed)}), which mixing cannot cause."
        )
    if not judged.n_checked:
        return "It was not checked for artefacts."
    voters = f"of the {counted(judged.n_checked, 'participant')}"
    if judged.n_checked < row["n"]:
        voters += " who show it most"
    if judged.fault == "slope":
        text = f"It is probably the edge of a stronger {judged.verdict} artefact beside it."
    elif judged.verdict == MIXING:
        text = f"It may be mixing: over all participants, {judged.explanation}."
    elif judged.explanation and judged.fault not in judged.votes:
        text = f"It is doubtful: {judged.explanation}."
    elif judged.explanation:
        kind = "doubtful" if judged.verdict == DOUBTFUL else "probably no true modulation"
        text = f"It is {kind}: {judged.explanation} in {judged.votes[judged.fault][0]} {voters}."
    else:
        text = f"It passed the checks in {judged.n_checked - judged.n_failed} {voters}."
    if row["removed"]:
        text = f"It was found without {removed_by(row['removed'], checks)}. {text}"
    if judged.verdict != MODULATION:
        return text
    cleared = [name for name, (failed, count) in judged.votes.items() if 2 * failed < count]
    reassurances = [c.reassurance for c in checks if c.name in cleared and c.reassurance]
    return " ".join([*reassurances, text]) if row["phase_low"] < _SLOW_TRANSIENTS else text


def _power(test: Test, row: Row, alpha: float) -> str:
    changes = [
        f"{row['sign'] * row[f'{name}_db']:+z.1f} dB in the {band} "
        f"({format_p(row[f'{name}_pvalue'])})"
        for name, band in POWERS.items()
    ]
    if row["is_network"]:
        changes = [changes[0].replace("phase band", "band")]
    contrast = f"The same contrast in power is {join_words(changes)}{per_score(test)}"
    if row["follows_power"] and not row["is_network"]:
        return f"{contrast}."
    left = row["pvalue_without_power"]
    outcome = f"{'remains' if left <= alpha else 'is not significant'} ({format_p(left)})"
    if math.isnan(left):
        outcome = "cannot be tested in so few participants"
    if row["is_network"]:
        return f"{contrast}. With the band's power and prominence held constant, it {outcome}."
    but = "and" if left <= alpha else "but"
    enough = "no change in power or noise is clear and large enough to have made it"
    return f"{contrast}. With power regressed out, the cluster {outcome}, {but} {enough}."


def beneath(look: SecondLook, checks: Sequence[ArtefactCheck]) -> Finding:
    """Whether coupling remains once artefacts are taken out of everyone's recording."""
    question = "Does coupling remain beneath the artefacts?"
    start, where = f"Without {removed_by(look.removed, checks)}", some_channels(look.channels)
    if look.remaining is None:
        return Finding(f"{start}, too little of {where} is left to search.", question, "not tested")
    if not look.remaining:
        return Finding(
            f"{start}, no coupling that passes the checks was shown at {where}.", question, False
        )
    names = join_words(dict.fromkeys(each.bands for each in look.remaining))
    return Finding(f"{start}, {names} coupling remains at {where}.", question, True)


def evidence_caption(row: Row) -> str:
    """That of the figure of a cluster's artefact."""
    return (
        f"Why the cluster of {placed(row)} was rejected, in the recording that shows it most: "
        f"{row['judged'].explanation}."
    )


def _others(rest: Sequence[Row], test: Test) -> str:
    kinds: dict[str, list[str]] = {}
    for row in rest:
        is_plain = row["verdict"] == "waveform" or row["fault"] in ("", "slope", row["verdict"])
        kind = row["verdict"] if is_plain else f"{row['verdict']}: {row['fault']}"
        kinds.setdefault(kind, []).append(row["bands"])
    parts = [f"{join_words(dict.fromkeys(names))} ({kind})" for kind, names in kinds.items()]
    whose = "" if test.contrast.name == "all" else f" for {test.contrast.name}"
    return f"The table of clusters has more{whose}: {'; '.join(parts)}."


def caption(row: Row, has_positions: bool) -> str:
    """That of a cluster's figure."""
    whose = "" if row["contrast"] == "all" else f", for {row['contrast']}"
    scalp = "On the scalp, white dots are in the cluster. " if has_positions else ""
    if row["is_network"]:
        return f"The cluster of {placed(row)}{whose}: each participant's mean over its links."
    scalp = "" if row["is_link"] else scalp
    side = " in the stronger condition" if row["question"] == "condition" else ""
    powers = "" if row["question"] == "presence" else ", and so are the powers"
    return (
        f"The cluster of {placed(row)}{whose}. {scalp}On the circle, each dot is a participant's "
        f"phase at the cluster's peak{side}, and an arrow's length is R. Depth is a mean over the "
        f"cluster{powers}. Without coupling it is as often below 0 as above."
    )


def power_alone(test: Test, row: Row, differs: bool, *, across_bands: bool) -> Finding:
    """Where a contrast shows most in power, and whether coupling `differs` too."""
    side = "amplitude" if pd.notna(row["amplitude_low"]) else "phase"
    amount = f"{row['effect']:+.1f} dB{per_score(test)}"
    if test.contrast.question in ("group", "condition"):
        sides = test.contrast.model[f"{test.contrast.question}s"].cat.categories
        amount = f"{abs(row['effect']):.1f} dB higher in {sides[int(row['effect'] < 0)]}"
    bands = f"in the {side} bands " if across_bands else ""
    but = "" if differs else " That is no difference in coupling."
    return Finding(
        f"For {test.contrast.name}, power differs most {bands}at "
        f"{hertz(row[f'{side}_low'], row[f'{side}_high'])}, at "
        f"{some_channels(row['channels'].split(', '))} ({amount}).{but}"
    )


def nothing_over_time(test: Test, least: float) -> Finding:
    """`least` is the smallest d that a cohort could show, or correlation in one recording."""
    needed = f"With its trials, that takes a correlation of about {min(1, least):.2f}."
    if "df" in test.found.attrs:
        needed = f"The smallest effect that could have been found is d = {least:.2g}."
    return Finding(f"{nothing_found(test)} {needed}", question_of(test), False)


def over_time(test: Test, passing: pd.DataFrame, most: int) -> list[Finding]:
    """The significant clusters of one test across trials."""
    sentences = [
        f"Across trials{during(test)}, {hertz(row['phase_low'], row['phase_high'])} phase goes "
        f"with {hertz(row['amplitude_low'], row['amplitude_high'])} amplitude at "
        f"{some_channels(row['channels'].split(', '))}, from about {row['time_low']:.2f} to "
        f"{row['time_high']:.2f} s (corrected {format_p(row['pvalue_corrected'])}). "
        f"{_OVER_TIME[row['verdict']]}"
        for row in passing.head(most).to_dict("records")
    ]
    verdicts = list(passing["verdict"])
    answer = "yes" if "induced" in verdicts else f"only {verdicts[0]}"
    return [Finding(sentences[0], question_of(test), answer), *map(Finding, sentences[1:])]


def reliability(table: pd.DataFrame, count: int, needed: float) -> Finding:
    """Whether the measure tells people apart. So many participants need that reliability."""
    is_cell = table["where"] == "the median cell"
    parts = {"in the median cell": table[is_cell], "in the clusters of coupling": table[~is_cell]}
    ranges = []
    for where, rows in parts.items():
        if rows["reliability"].count():
            ends = (f"{max(0, r):.2f}" for r in rows["reliability"].agg(["min", "max"]))
            ranges.append(f"{' to '.join(dict.fromkeys(ends))} {where}")
    return Finding(
        f"Split-half reliability is {join_words(ranges)}. With {count} participants, it takes "
        f"{needed:.2f} to show that the measure can tell people apart."
    )
