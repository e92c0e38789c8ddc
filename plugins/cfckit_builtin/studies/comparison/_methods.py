"""The methods of the comparison, as paragraphs for a manuscript."""

from typing import Any

import xarray as xr

from cfckit.study import Cohort, Design, counted, join_words
from cfckit_builtin.studies._other_couplings import warn_unless_modulation
from cfckit_builtin.studies.comparison._parameters import Parameters
from cfckit_builtin.studies.comparison._tests import Test
from cfckit_builtin.studies.comparison._words import hertz


def grid(maps: xr.Dataset) -> str:
    """Which cells the cohort has, and how much signal lies behind them."""
    is_common = maps["value"].notnull().any("channel").mean("recording") >= 0.8
    slow = maps["phase"].values[is_common.any("amplitude")]
    fast = maps["amplitude"].values[is_common.any("phase")]
    seconds = maps["seconds"].values
    lengths = "-".join(dict.fromkeys(f"{s:.0f}" for s in (seconds.min(), seconds.max())))
    text = f"This gave {counted(len(seconds), 'map')}, from {lengths} s of signal each."
    if not len(slow):
        return f"{text} They have no cell in common."
    return f"{text} Most have phases of {hertz(*slow)} and amplitudes of {hertz(*fast)}."


def methods(
    maps: xr.Dataset, tests: list[Test], design: Design, cohort: Cohort, p: Parameters
) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    warn_unless_modulation(
        p.estimator,
        "The tests of presence and of strength use it. Depths, preferred phases and the checks "
        "describe modulation, and say nothing of the coupling that it measures.",
    )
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
        f"Coupling within each channel was estimated with {p.describe('estimator')}, {layout}. "
        f"Bands were isolated with {p.describe('decomposition')}. {grid(maps)} Each value was "
        f"ranked among {p.n_surrogates:,} surrogates made by {p.describe('surrogate')}. Its "
        f"strength was {maps.attrs['strength']}, which noise does not inflate. Phases are 0° at "
        "the slow wave's peak, in the polarity of the reference that was analysed.",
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
    return text + "".join(
        f" {k} was {v[0]:g} to {v[1]:g} s, as far as the signal reached."
        for k, v in spans.items()
        if v
    )


def _tests(asked: list[str], design: Design, p: Parameters) -> str:
    if not asked:
        return "The design allowed no test across participants."
    held = join_words([*design.covariates, *["site"] * (design.sites is not None)])
    adjusted = f", with {held} held constant by Freedman and Lane's method" * bool(held)
    changing = [
        name
        for contrast in design.contrasts()
        if contrast.question == "condition"
        for name in contrast.model.get("covariates", [])
    ]
    alike = join_words(dict.fromkeys(changing))
    within = f", with the change in {alike} held constant" if alike else ""
    sentences = {
        "presence": "Presence was tested on the normal scores of the ranks by flipping signs, and "
        "a shared phase on Rayleigh's z by turning each participant's map.",
        "group": f"Groups were compared in strength by exchanging participants{adjusted}. Every "
        "exchange was checked by flipping the residuals' signs, and the larger p was kept.",
        "condition": "Conditions were compared on each one's difference, by flipping signs"
        f"{within}.",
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
            f"The error rate of {p.alpha:g} was shared equally among "
            f"{counted(len(asked), 'question')}, and each share among that question's tests.",
        ]
    )
