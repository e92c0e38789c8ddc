"""The methods of the study of dynamics, as paragraphs for a manuscript."""

import xarray as xr

from cfckit.findings._error_rate import fewest_for_a_test
from cfckit.study import Cohort, join_words
from cfckit_builtin.studies._other_couplings import warn_unless_modulation
from cfckit_builtin.studies.dynamics._band_pairs import BandPair
from cfckit_builtin.studies.dynamics._context import stage_names
from cfckit_builtin.studies.dynamics._parameters import Parameters


def methods(
    courses: xr.Dataset, found: xr.Dataset, chosen: list[BandPair], cohort: Cohort, p: Parameters
) -> list[str]:
    """The methods, as paragraphs for a manuscript."""
    warn_unless_modulation(
        p.estimator,
        "It only picks the band pairs. The changes and states here are those of modulation, and "
        "say nothing of the coupling that it measures. For that, give cfckit.coupling a window.",
    )
    paragraphs = [cohort.describe(), _choice(chosen, cohort, p)]
    paragraphs += [_course(courses, p.as_used(courses)), _states(found, p)]
    return [*paragraphs, *filter(None, [_beside(courses, cohort, p)])]


def _choice(chosen: list[BandPair], cohort: Cohort, p: Parameters) -> str:
    pairs = join_words(pair.hertz for pair in chosen)
    checked = (
        "In each recording that showed it, a pair was checked at its strongest channel for "
        "harmonics, outliers and blinks, and against any EOG and ECG."
    )
    if chosen[0].origin == "given":
        return f"We followed {pairs} (phase × amplitude). {checked}"
    test = "corrected over cells, channels and recordings"
    if len(cohort.groups) >= fewest_for_a_test(p):
        test = f"by a cluster test across participants, with {p.n_permutations:,} sign flips"
    outcome = f"Of its significant peaks we followed {pairs}, preferring those that passed checks."
    if chosen[0].origin == "usual":
        outcome = f"It gave nothing to follow, so we took {pairs}, which had been fixed beforehand."
    return (
        f"Band pairs were searched with {p.describe('estimator')} over each whole recording, "
        f"{test}. {outcome} {checked} The search used only each recording's mean coupling, and no "
        "group or condition, whereas the test of change and the states use the deviations from "
        "that mean."
    )


def _course(courses: xr.Dataset, p: Parameters) -> str:
    return (
        f"The bands were isolated with {p.describe('decomposition')}. Each block of "
        f"{courses.attrs['block']:.3g} s gave c = 2 mean((A / Ā − 1) exp(iφ)), whose length is the "
        "depth of modulation and whose angle is the preferred phase (0° at the slow peak). "
        "Blocks with under half of good signal were left out. To test for change, the mean over "
        "blocks was removed, and the autocorrelation was summed over lags of 2 to 3, 15 and 60 "
        "blocks, and in squares up to 15. The largest of these z-scores was compared with that of "
        f"{courses.attrs['n_null']:,} surrogates, made by {p.describe('surrogate')}. The test was "
        "repeated with both bands' power regressed out. The time course is the average, by "
        "likelihood, of models in which c is constant, drifts as an Ornstein–Uhlenbeck process, or "
        "follows a polynomial. Its intervals and p-values hold for each moment, and are not "
        "corrected over time."
    )


def _states(found: xr.Dataset, p: Parameters) -> str:
    number = f"Their number was set to {p.n_states}."
    if p.n_states == "auto" and found.attrs["held_out"] == "nothing":
        number = "As the test of change over all recordings did not pass, one state was kept."
    elif p.n_states == "auto":
        number = (
            f"Their number was chosen by the likelihood of held-out {found.attrs['held_out']}, in "
            "five folds: the fewest that reached 90% of the best gain over one state, or came "
            "within a standard error of it, and that each lasted three blocks on average."
        )
    return (
        "States were those of a hidden Markov model on the blocks of all channels and band pairs, "
        "whitened by the surrogates' covariance. They were shared by all recordings and differed "
        f"only in their means, and each recording had an offset of its own. {number}"
    )


def _beside(courses: xr.Dataset, cohort: Cohort, p: Parameters) -> str:
    sentences = []
    if stage_names(courses):
        sentences.append(
            "Within a recording, stages were compared by the spread of their mean c, against every "
            "circular shift of the stages."
        )
    if p.measured:
        sentences.append(
            "The measured series was rank-correlated with the unsmoothed depth at each recording's "
            "mean phase. That was tested by a signed-rank test across participants, or with too "
            "few, against every circular shift."
        )
    if len(cohort) > 1:
        sentences.append(
            "Measures that follow a recording's length (dwell time, repertoire entropy and size "
            "of lasting change) were taken from as many blocks of each as the shortest had."
        )
    if cohort.has_groups:
        sentences.append("Groups were compared by rank-sum tests, with Holm's correction.")
    return " ".join(sentences)
