"""The flexibility index over age: its curve, other groups, sites and repeated recordings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.stats
from matplotlib.figure import Figure

from cfckit import stats, viz
from cfckit.cohort._cohort import Cohort
from cfckit.core._words import counted, format_p, in_sentence, join_words
from cfckit.findings._groups import describe_groups
from cfckit.findings._section import Absent, Block, Finding, Methods, Plot, Section, Table

INDEX, INDEX_LABEL = "flexibility", "Flexibility index"
Curves = Mapping[str, stats.AgeCurves | None]
_FEWEST = 5  # controls in an age group
_NARROW = 10  # years between the 10th and the 90th percentile
_REPEATED = ("session", "ses", "visit", "day", "night")
_COUNTING = r"(ses(sion)?|visit|day|night|run|[sv])?[ _-]?\d+|[a-z]|(re)?test|first|second"


def participants(scalars: pd.DataFrame, cohort: Cohort, age_groups: Sequence[str]) -> pd.DataFrame:
    """A row per participant, with their mean measures and what the analyses of age need.

    Parameters
    ----------
    scalars : DataFrame
        From `scalar_measures`.
    cohort : cfckit.study.Cohort
        Its table gives ``age`` and ``site``.
    age_groups : list of str
        Ranges of completed years, such as "8-12".

    Returns
    -------
    DataFrame
        With ``group``, ``age``, ``site`` and ``n_recordings``. ``is_control`` is true for the
        controls of known age, on whom curves rest. Only they have an ``age_group``, and only where
        at least two such groups hold five each.
    """
    by_person = scalars.groupby(level=0)
    sites = cohort.table.set_index("participant_id").reindex(columns=["site"])["site"]
    people = by_person.mean().assign(
        n_recordings=by_person.size(),
        group=cohort.groups,
        age=ages_at_recordings(cohort).groupby(level=0).mean(),
        site=sites.groupby(level=0).first(),
    )
    people["is_control"] = (people["group"] == cohort.control) & (people["age"] > 0)
    ranges = [tuple(map(int, name.split("-"))) for name in age_groups]
    codes = pd.IntervalIndex.from_tuples(ranges, "both").get_indexer(np.floor(people["age"]))
    names = pd.Series(dict(enumerate(age_groups))).reindex(codes).set_axis(people.index)
    names = names.where(people["is_control"])
    large = [name for name in age_groups if (names == name).sum() >= _FEWEST]
    kept = large if len(large) > 1 else []
    return people.assign(age_group=pd.Categorical(names.where(names.isin(kept)), kept, True))


def ages_at_recordings(cohort: Cohort) -> pd.Series:
    given = cohort.table.set_index("participant_id").reindex(columns=["age"])
    return pd.to_numeric(given["age"], errors="coerce")


def age_curve(
    controls: pd.DataFrame, measure: str = INDEX, *, seed: int = 0
) -> stats.AgeCurves | None:
    """`cfckit.stats.fit_age_curves`, if these people can carry a curve.

    Only those of one site with equally many recordings change places in its test, since a mean of
    many recordings is less noisy than a single one.

    Parameters
    ----------
    controls : DataFrame
        Rows of `participants`, with known ages.
    measure : str
        One of its columns.
    seed : int
        For the permutations and the bootstrap.

    Returns
    -------
    cfckit.stats.AgeCurves or None
        None without ten people of five ages, which span ten years.
    """
    known = controls.dropna(subset=measure)
    if why_no_curve(known, measure):
        return None
    strata = [f"{row.site}, {row.n_recordings}" for row in known.itertuples()]
    return stats.fit_age_curves(known["age"], known[measure], sites=strata, seed=seed)


def why_no_curve(controls: pd.DataFrame, measure: str = INDEX) -> str:
    """Why these people can carry no age curve; empty if they can."""
    if controls.empty:
        return "the controls have no ages. Give them in a column age"
    if len(controls) < 10 or controls["age"].nunique() < 5 or controls[measure].nunique() < 2:
        return "it needs ten controls of five different ages, whose indices vary"
    low, high = controls["age"].quantile([0.1, 0.9])
    if high - low < _NARROW:
        return (
            f"the ages are too narrow. Four fifths of the controls are {low:.0f} to {high:.0f} "
            "years old, so a lifespan curve and its peak would mislead"
        )
    return ""


class Panel(NamedTuple):
    """One measure of some people over age, with the controls' curve."""

    people: pd.DataFrame
    curve: stats.AgeCurves | None
    measure: str = INDEX
    label: str = INDEX_LABEL
    title: str = ""


@viz.style()
def plot_over_age(panels: Sequence[Panel], cohort: Cohort) -> Figure:
    """Each group has the colour and the marker that it has in every other figure."""
    is_one_measure = len({panel.measure for panel in panels}) == 1
    figure, axes = viz.panels(len(panels), size=(4, 3.1), sharex=True, sharey=is_one_measure)
    dots = {}
    for ax, panel in zip(axes, panels, strict=True):
        for name, rows in panel.people.dropna(subset="age").groupby("group"):
            number = cohort.group_names.index(str(name))
            look: Any = {"color": viz.COLOURS[number % 8], "linewidth": 0}
            if panel.curve and name == cohort.control:
                band = panel.curve.band
                ax.fill_between(band["age"], band["low"], band["high"], alpha=0.2, **look)
                ax.plot(band["age"], band["fit"], color=look["color"])
            look["marker"] = viz.MARKERS[number % 8]
            dots[str(name)] = ax.scatter(rows["age"], rows[panel.measure], 22, **look)
        ax.set(xlabel="Age (years)", ylabel=panel.label, title=panel.title)
    viz.shared_legend(figure, dots.values(), dots)
    return figure


def other_groups(
    scalars: pd.DataFrame,
    people: pd.DataFrame,
    cohort: Cohort,
    curves: Curves,
    labels: Mapping[str, str],
) -> Section:
    """Every other group against controls of its age, and against the curve over age.

    Parameters
    ----------
    scalars, people, cohort : DataFrame, DataFrame, cfckit.study.Cohort
        From `scalar_measures` and `participants`, and their cohort.
    curves : dict of cfckit.stats.AgeCurves or None
        Each measure's `age_curve`, which bounds the ages compared. By default, the index's.
    labels : dict of str
        The measures to be tested, in words. One correction runs over them all.

    Returns
    -------
    Section
        A finding, the table ``group-tests``, and methods. With one group it is empty.
    """
    if not cohort.has_groups:
        return Section()
    parts, matched = [], []
    for group in [name for name in cohort.group_names if name != cohort.control]:
        both = people[people["group"].isin([group, cohort.control])]
        ages = [both.loc[both["group"] == name, "age"] for name in (group, cohort.control)]
        matches = stats.match_controls(*ages) if all(side.count() for side in ages) else None
        if matches is not None:
            matched.append(f"{len(matches)} of {len(ages[0])} in {group}")
        for measure, label in labels.items():
            runs = scalars[measure].rename(label)
            if curve := curves.get(measure, curves.get(INDEX)):
                covered = both[np.isfinite(curve.predict(both["age"]))]
                parts.append(_against_curve(runs, covered, group))
            if matches is None:
                parts.append(stats.compare_groups(runs.to_frame(), both["group"]))
            else:
                parts.append(_at_matched_ages(runs, both.loc[[*matches.index, *matches]]))
    tests = pd.concat(parts, ignore_index=True)
    tests["pvalue_corrected"] = stats.adjust_pvalues(tests["pvalue"])

    alpha, unclassified = cohort.parameters.alpha, stats.classification_table({})
    verdict = describe_groups(tests, unclassified, cohort.group_names, alpha, design=cohort.design)
    if matched:
        text = f"{verdict} A control within five years of age was found for {join_words(matched)}."
        verdict = Finding(text, verdict.question, verdict.answer)
    methods = (
        f"Other groups were compared with {cohort.control} by rank-sum tests of "
        f"{join_words(map(in_sentence, labels.values()))}. Where ages were known, they were "
        "matched one to one within five years, and the remaining trend over age was removed."
    )
    if any(curves.values()):
        methods += (
            " Their offset from the age curve was tested by a partial correlation of the measure "
            "with the group, adjusted for age, its square and its logarithm in both groups "
            "together."
        )
    table = Table(tests, "group-tests", f"Tests against the group {cohort.control}.")
    return Section(
        [verdict, table, Methods(f"{methods} Holm's method corrected over these tests.")]
    )


def _at_matched_ages(runs: pd.Series, people: pd.DataFrame) -> pd.DataFrame:
    """A rank-sum test of matched groups, less the trend that a few years' mismatch leaves."""
    runs = runs.loc[people.index]
    known = people.assign(value=runs.groupby(level=0).mean()).dropna(subset="value")
    if known["age"].nunique() > 1 and len(known) > 3:
        # Theil and Sen's slope within the groups, so that no outlier sets it, nor the groups' gap.
        years, rise = (np.subtract.outer(*[known[n].to_numpy()] * 2) for n in ("age", "value"))
        pairs = np.equal.outer(*[known["group"].to_numpy()] * 2) & (years > 0)
        slope = np.median(rise[pairs] / years[pairs]) if pairs.any() else 0
        runs -= slope * (people["age"] - people["age"].mean()).loc[runs.index]
    return stats.compare_groups(runs.to_frame(f"{runs.name} at matched ages"), people["group"])


def _against_curve(runs: pd.Series, people: pd.DataFrame, group: str) -> pd.DataFrame:
    """Whether `group` lies off the curve over age, as a row of `stats.compare_groups`.

    The curve is fitted to both groups along with their offset. One that is fitted to the controls
    alone passes its error on to every case, most of all where there are few controls.
    """
    people = people.assign(value=runs.groupby(level=0).mean()).dropna(subset="value")
    age, values, runs = people["age"], people["value"].to_numpy(), runs.loc[people.index]
    terms = pd.DataFrame({"age": age, "square": age**2, "logarithm": np.log(age)})
    is_member = (people["group"] == group).astype(float)
    design = np.column_stack([np.ones(len(terms)), terms, is_member])
    weights = np.linalg.lstsq(design, values)[0]
    trend = pd.Series(design[:, :-1] @ weights[:-1], people.index)
    left = (runs - trend.loc[runs.index]).to_frame(f"{runs.name} relative to the age curve")
    row = stats.compare_groups(left, people["group"])
    if row.empty:
        return row
    test = stats.partial_correlations(
        runs.to_frame(), is_member.to_frame(), covariates=terms, method="pearson"
    ).iloc[0]
    row = row.assign(pvalue=test["pvalue"], pvalue_floor=test["pvalue_floor"])
    if pd.isna(test["pvalue"]):
        return row.assign(effect_low=np.nan, effect_high=np.nan)

    # Cliff's interval takes the curve as known. Widen it by the offset's own margin of error.
    residuals, dof = values - design @ weights, len(values) - np.linalg.matrix_rank(design)
    error = np.sqrt(residuals @ residuals / dof) * np.linalg.norm(np.linalg.pinv(design)[-1])
    margin = scipy.stats.t.ppf(0.975, dof) * error * is_member.loc[left.index]
    moved = [stats.compare_groups(left.add(s * margin, axis=0), people["group"]) for s in (-1, 1)]
    ends = [row["effect_low"][0], row["effect_high"][0], *(each["effect"][0] for each in moved)]
    return row.assign(effect_low=np.nanmin(ends), effect_high=np.nanmax(ends))


def replication(scalars: pd.DataFrame, controls: pd.DataFrame, cohort: Cohort) -> Section:
    """The index's age curve at each site, and its agreement between repeated recordings.

    Parameters
    ----------
    scalars, controls : DataFrame
        From `scalar_measures`, and the controls among `participants`.
    cohort : cfckit.study.Cohort
        Its sessions count as repeats only if their labels merely count them. Pre and post do not.

    Returns
    -------
    Section
        With the figures ``sites`` and ``retest``, or why they are absent.
    """
    return Section([*_site_blocks(controls, cohort), *_retest_blocks(_repeats(scalars, cohort))])


def _site_blocks(controls: pd.DataFrame, cohort: Cohort) -> Iterator[Block]:
    panels, parts = [], []
    sites: Iterable[Any] = controls.groupby("site") if controls["site"].nunique() > 1 else []
    for site, rows in sites:
        if curve := age_curve(rows, seed=cohort.parameters.seed):
            best = curve.table["curve"][0]
            peak = "" if pd.isna(curve.peak) else f", peak at {curve.peak:.0f} years"
            parts.append(f"{best} at site {site} ({format_p(curve.pvalue)}{peak})")
            panels.append(Panel(rows, curve, title=f"Site {site}: {best}"))
    if panels:
        yield f"Fitted apart, and without correction, the best curve is {join_words(parts)}."
        yield Plot(lambda: plot_over_age(panels, cohort), "sites", "The age curve at each site.")
    else:
        yield Absent(
            "No replication across sites: it needs a column site, and a range of ages at each."
        )


def _repeats(scalars: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    """The ``first`` and ``second`` index of those recorded twice in one condition and year."""
    keys = [cohort.table["participant_id"]]
    for name, labels in cohort.occasions.items():
        only_counts = labels.str.fullmatch(_COUNTING, case=False) & (name in _REPEATED)
        keys.append(labels.mask(only_counts, ""))
    columns = {"index": scalars[INDEX].to_numpy(), "age": ages_at_recordings(cohort).to_numpy()}
    twice = {
        key[0]: rows["index"].to_numpy()[:2]
        for key, rows in pd.DataFrame(columns, cohort.table.index).groupby(keys)
        if len(rows) > 1 and not abs(rows["age"].diff().iloc[1]) > 1
    }
    return pd.DataFrame(list(twice.values()), list(twice), ["first", "second"])


def _retest_blocks(twice: pd.DataFrame) -> Iterator[Block]:
    if len(twice) < 3:
        yield Absent(
            "No test–retest agreement: it needs three participants with two recordings each, in "
            "one condition. Sessions such as pre and post are not repeats."
        )
        return

    @viz.style()
    def draw() -> Figure:
        figure, (ax,) = viz.panels(size=(3.4, 3.2))
        ax.scatter(twice["first"], twice["second"], s=20)
        ax.axline((twice["first"].mean(),) * 2, slope=1, color="black", linestyle=":")
        ax.set(xlabel="Index in the first recording", ylabel="Index in the second")
        return figure

    agreement = stats.intraclass_correlation(twice)
    shift = stats.compare_paired(twice["second"], twice["first"])
    yield Finding(_retest_in_words(agreement, shift, len(twice)))
    yield Plot(draw, "retest", "The index in two recordings of each person.")


def _retest_in_words(agreement: Mapping[str, float], shift: Mapping[str, float], n: int) -> str:
    if pd.isna(agreement["icc"]):
        return "Test–retest agreement was not tested: too few participants have repeats that vary."
    text = (
        f"In the {counted(n, 'participant')} recorded twice, the index agrees with an ICC of "
        f"{agreement['icc']:z.2f} (95% interval {agreement['low']:z.2f} to "
        f"{agreement['high']:z.2f})."
    )
    if shift["pvalue"] <= 0.05:
        return (
            f"{text} But it shifts by {shift['difference']:+.3f} from the first recording to the "
            f"second ({format_p(shift['pvalue'])}), so these may be no plain repeats, and the ICC "
            "no measure of reliability."
        )
    return f"{text} That is its reliability if nothing was meant to change between them."
