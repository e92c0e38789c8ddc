"""The methods paragraphs of a comparison."""

from collections.abc import Sequence
from typing import Any

from cfckit.cohort._design import Design
from cfckit.cohort._links import ALL
from cfckit.core._components import ArtefactCheck
from cfckit.core._words import counted, join_words
from cfckit.findings._cluster_text import subject
from cfckit.findings._cohort_beneath import SecondLook
from cfckit.findings._error_rate import COMPONENTS, COUPLING, SHARED_PHASE, Test
from cfckit.findings._trials import BETWEEN, WITHIN
from cfckit.findings._verdicts import SECOND_LOOK, checked_for, removed_by
from cfckit.parameters._search import CompareParameters

_USUAL_MEASURES = COUPLING, SHARED_PHASE, WITHIN, BETWEEN, COMPONENTS


def condition_methods(design: Design, p: CompareParameters) -> str:
    sentences = []
    if len(design.condition_names) > 1:
        sentences.append(f"The conditions were {join_words(design.condition_names)}.")
    for name, span in {"Each event's span": p.event_span, "The baseline": p.baseline}.items():
        if span:
            sentences.append(
                f"{name} was {span[0]:g} to {span[1]:g} s, as far as the signal reached."
            )
    return " ".join(sentences)


def test_methods(made: Sequence[Test], design: Design, p: CompareParameters) -> str:
    """The tests that were `made`, and the error rate that they shared."""
    if not made:
        return "The design allowed no test across participants."
    held = [*design.covariates, *(() if design.sites is None else ["site"])]
    adjusted = (
        f", with {join_words(held)} held constant by Freedman and Lane's method" if held else ""
    )
    changing = dict.fromkeys(
        name
        for test in made
        if test.contrast.question == "condition"
        for name in test.contrast.model.get("covariates", [])
    )
    within = f", with the change in {join_words(changing)} held constant" if changing else ""
    usual = {
        "presence": "Presence was tested by flipping the signs of the ranks, taken as z-scores, "
        "and a shared phase on Rayleigh's z by turning each participant's map.",
        "group": f"Groups were compared in strength by exchanging participants{adjusted}. Every "
        "exchange was checked by flipping the residuals' signs, and the larger p was kept.",
        "condition": "Conditions were compared on each one's difference, by flipping signs"
        f"{within}.",
        "interaction": f"That difference was compared between the groups{adjusted}.",
        "score": f"Scores were related to strength within the groups{adjusted}.",
        "change": f"The change between conditions was related to the scores{adjusted}.",
        "time": "Across trials, phase was correlated with amplitude at each moment (Voytek et al. "
        "2013), and held against exchanges of the trials.",
    }
    added = [t for t in made if t.measure not in _USUAL_MEASURES]
    asked = dict.fromkeys(t.contrast.question for t in made if t.measure in _USUAL_MEASURES)
    by_peaks = any(getattr(test.method, "keywords", {}).get("peaks") for test in made)
    peaks = " or, in tests of coupling, its highest cell if that ranked better," if by_peaks else ""
    n_questions = len({test.contrast.question for test in made})
    how = (
        f"Cells with an uncorrected p under {p.cluster_threshold:g} were joined across "
        f"neighbouring frequencies and sensors, and each cluster's mass{peaks} was held "
        f"against the largest of up to {p.n_permutations:,} permutations. A p-value belongs to "
        "its whole cluster, and not to its cells or edges."
    )
    if ALL in p.pairs:
        how += (
            " Two links were neighbours if they shared one end, and the other ends were neighbours "
            "or had no positions (Zalesky et al. 2010)."
        )
    if p.is_planned:
        how = (
            "Each planned test's t was held against the largest among them, in up to "
            f"{p.n_permutations:,} permutations."
        )
    if not any(test.measure == SHARED_PHASE for test in made):
        usual["presence"] = usual["presence"].partition(", and")[0] + "."
    return " ".join(
        [
            how,
            *(usual[question] for question in asked),
            *(f"We also tested the {subject(t)}, with {_name_of(t.method)}." for t in added),
            f"The error rate of {p.alpha:g} was shared equally among "
            f"{counted(n_questions, 'question')}, and each share among that question's tests.",
        ]
    )


def _name_of(function: Any) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "")
    return f"the function {name}" if name.isidentifier() else "a function of our own"


def check_methods(
    checks: Sequence[ArtefactCheck], look: SecondLook | None, *, is_planned: bool
) -> str:
    voting = [check for check in checks if check.verdict]
    vote = " It got the verdict of most of the participants who showed it." if voting else ""
    if pooling := [check.title for check in voting if check.pools]:
        vote += f" For {join_words(pooling)}, everyone's z-scores were pooled by Stouffer's method."
    chosen = (
        " Effect sizes, depths and phases were taken where the clusters lay, and do not allow for "
        "that choice."
    )
    if look and look.remaining is not None:
        vote += (
            f" We took {removed_by(look.removed, checks)} out of {join_words(look.channels)} in "
            f"each recording that had them, and tested again at 1/{SECOND_LOOK} of the level, or "
            "as near to that as the permutations allowed."
        )
    return (
        f"At its peak, each significant cluster was {checked_for(voting)}.{vote} A difference was "
        "put down to power if the shallower side had more noise, or a rhythm stood out more on the "
        f"deeper side, by enough to have made it.{'' if is_planned else chosen}"
    )


def network_methods(unmixed: str) -> str:
    """The checks of a network, whose estimator has this `unmixed` form, or none."""
    text = "The estimator names no form that mixing cannot fool, so that was not checked."
    if unmixed:
        text = (
            "A significant cluster was put down to mixing unless its mean also showed the effect "
            f"with {unmixed}, which is blind to zero lag, by a one-sided t-test."
        )
    return (
        f"{text} A difference was put down to power if the band's rhythm stood out more on the "
        "stronger side, and the cluster did not remain with power and prominence held constant."
    )
