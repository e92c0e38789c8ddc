"""A cohort's measures of dominant modes: one number per recording, and what they show."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.core._words import join_words
from cfckit.findings._section import Caution, Finding, Methods, Section
from cfckit.findings._words import capital

FOLLOWS_SHARE = 0.8  # a correlation across people
_OF_PEOPLE = ("group", "age", "age_group", "site", "is_control", "n_recordings")


def scalar_measures(
    results: xr.Dataset, labels: Mapping[str, str], derived: Mapping[str, xr.DataArray]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """One number per recording for each measure: its mean over windows, pairs and the like.

    Parameters
    ----------
    results : Dataset
        As in `against_chance`.
    labels : dict of str
        The measures to be tested, in words. Each is in `derived`, or is a variable of `results`.
    derived : dict of DataArray, dims (recording, ...)
        Measures that are made from `results`, whether they are tested or not.

    Returns
    -------
    table : DataFrame
        A row per recording, indexed by participant, with all of those and any network metrics.
    labels : dict of str
        Those given, and those of the network metrics.
    """
    columns, metrics = dict(derived), metric_labels(results)
    for name in metrics:
        if name in columns or name in _OF_PEOPLE:
            raise InputError(
                f"The network metric {name!r} has the name of one of this study's own measures. "
                "Register it under another."
            )
        columns[name] = results["graph_metrics"].sel(metric=name)
    for name in [name for name in labels if name not in columns]:
        if name not in results:
            raise InputError(
                f"The measure {name!r} is to be tested, but was not taken. Add it to "
                "take_measures under that name."
            )
        columns[name] = results[name]
    return by_recording(results, columns), {**labels, **metrics}


def by_recording(results: xr.Dataset, columns: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Each array's mean within each recording, indexed by participant."""
    means = {
        name: values.mean([dim for dim in values.dims if dim != "recording"]).values
        for name, values in columns.items()
    }
    return pd.DataFrame(means, results["participant"].values)


def metric_labels(results: xr.Dataset) -> dict[str, str]:
    """The metrics in ``graph_metrics``, and their names in a report."""
    found = {str(name): capital(metric_title(name)) for name in results.indexes.get("metric", [])}
    titles = list(found.values())
    return {name: title if titles.count(title) == 1 else name for name, title in found.items()}


def metric_title(metric: str) -> str:
    """A network metric's title, with any options that its name sets."""
    method = get("network_metric", metric)
    return f"{method.title} ({metric.partition(':')[2]})" if method.chosen else method.title


def narrow_bands(modes: xr.Dataset) -> Section:
    """Warn of the modes whose fast band is too narrow to show a modulation.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`.

    Returns
    -------
    Section
        Empty if there is no such mode.
    """
    narrow = modes["too_narrow"].values[1:]
    if bins := modes.attrs.get("amplitude_bins"):
        narrow = bins < (modes["source_low"] + modes["source_high"]).values[1:]
    wide = modes["legend"].values[1:][~narrow]
    others = f"only {join_words(wide)} have room" if len(wide) else "none has room"
    caution = Caution(
        "Modulation lives in sidebands on either side of the fast rhythm, so a fast band that is "
        f"narrower than twice the slow frequency loses it. That holds for {narrow.sum()} of the "
        f"{len(narrow)} band pairs; {others}."
    )
    return Section([caution] if narrow.any() else [])


def commonest(shares: xr.DataArray, cohort: Cohort) -> Section:
    """Each group's commonest mode.

    Parameters
    ----------
    shares : DataArray, dims (recording, mode)
        Each recording's `cfckit.measures.repertoire`.
    cohort : cfckit.study.Cohort
        Those recordings.

    Returns
    -------
    Section
        One finding.
    """
    means = cohort.by_group(shares).to_series().unstack().dropna(how="all")
    if means.empty:
        return Section([Finding("No mode was found in any recording.")])
    parts = [
        f"{row.idxmax()} ({row.max():.0%} of those found)"
        + (f" in {group}" if cohort.has_groups else "")
        for group, row in means.iterrows()
    ]
    text, answer = f"The commonest mode is {join_words(parts)}.", join_words(means.idxmax(axis=1))
    return Section([Finding(text, "Which mode is the commonest?", answer)])


def predictability(results: xr.Dataset) -> Section:
    """The embeddings that were chosen, and how often sample entropy is defined.

    Parameters
    ----------
    results : Dataset
        With each recording's `cfckit.measures.exchange_dynamics`.

    Returns
    -------
    Section
        A paragraph, and methods.
    """
    table = results["embedding"].median("recording").to_series().unstack()
    table["defined"] = results["sample_entropy"].count("recording").to_series()
    parts = [
        f"for {row.Index}, the median dimension is {row.dimension:g} and the median delay "
        f"{row.delay:g} steps, and the entropy is defined in {row.defined} of "
        f"{results.sizes['recording']} recordings"
        for row in table.itertuples()
    ]
    text = f"{capital('; '.join(parts))}."
    if results["sample_entropy"].isnull().any():
        text += " It is undefined where no pattern recurs, which longer recordings make rarer."
    methods = Methods(
        "We took the plain and weighted dynamic information exchange rates (dIER, wdIER) with "
        "their sample entropy (r = 0.2 SD; dimension 2–6 and delay 1–10 chosen by "
        "nearest-neighbour prediction, and also dimension 2 at delay 1)."
    )
    return Section([text, methods])


def flexibility(results: xr.Dataset, people: pd.DataFrame) -> Section:
    """The flexibility index beside its chance level, and what drives it.

    Parameters
    ----------
    results : Dataset
        With each recording's `cfckit.measures.mode_usage`.
    people : DataFrame
        From `participants`, with ``flexibility``, ``flexibility_among_modes``,
        ``chance_flexibility`` and ``mode_share``.

    Returns
    -------
    Section
        A finding, and methods.
    """
    means = people.mean(numeric_only=True)
    text = (
        f"The flexibility index is {means['flexibility']:.3f} on average, against "
        f"{means['chance_flexibility']:.3f} by chance."
    )
    if means["mode_share"]:
        text += (
            f" Without “no mode” as a label it is {means['flexibility_among_modes']:.3f}. The "
            f"commonest mode is {results['mode_shares'].mean('recording').idxmax().item()}."
        )
    if not np.isnan(r := correlation_with_share(people["flexibility"], people["mode_share"])):
        text += (
            " Across people, the index's correlation with the share of windows with a mode is "
            f"{r:z.2f}"
        )
        text += ", so it says little more than that share." if abs(r) > FOLLOWS_SHARE else "."
    methods = (
        "The flexibility index is the share of steps at which the label changed, “no mode” "
        "included."
    )
    return Section([Finding(text), Methods(methods)])


def correlation_with_share(measure: pd.Series, mode_share: pd.Series) -> float:
    """Across participants. NaN in fewer than five, or if either does not vary."""
    both = pd.concat([measure, mode_share], axis=1).dropna()
    return measure.corr(mode_share) if len(both) >= 5 and both.nunique().min() > 1 else np.nan


def controls(results: xr.Dataset) -> pd.DataFrame:
    """The controls for power and for field spread of Dimitriadis et al. (2016).

    Parameters
    ----------
    results : Dataset
        With each recording's ``guarded``, ``power_correlation`` and ``neighbour_correlation``.

    Returns
    -------
    DataFrame
        For each ``control``, its ``n``, ``median``, ``lowest`` and ``highest`` over participants.
    """
    power, neighbours = results["power_correlation"], results["neighbour_correlation"]
    values = {"Share of modes within 1 Hz of the spectral peak": results["guarded"]}
    for band in results["band"].values:
        values[f"r, strength with relative {band} power"] = power.sel(band=band)
    for role in results["role"].values:
        for sensor in results["sensor"].values:
            name = f"r, strength as a {role} with that of the {sensor} sensor"
            values[name] = neighbours.sel(role=role, sensor=sensor)
    people = by_recording(results, values).groupby(level=0).mean()
    summary = {"n": people.count(), "median": people.median()}
    summary |= {"lowest": people.min(), "highest": people.max()}
    return pd.DataFrame(summary).reset_index(names="control")


@viz.style()
def plot_over_time(series: Mapping[str, xr.DataArray], cohort: Cohort) -> Figure:
    """Each group's mean ± SD over time, and each participant's mean.

    Parameters
    ----------
    series : dict of DataArray, dims (recording, window)
        By their labels.
    cohort : cfckit.study.Cohort
        Those recordings.

    Returns
    -------
    matplotlib.figure.Figure
        With a row for each series.
    """
    figure, axes = viz.panels(2 * len(series), columns=2, size=(4.3, 2.5), width_ratios=[3, 1])
    for (label, values), left, right in zip(series.items(), axes[::2], axes[1::2], strict=True):
        people = cohort.by_participant(values)
        viz.plot_timecourses(people, cohort.groups, ylabel=label, ax=left)
        means = people.mean("window").to_series().rename("Mean over time")
        viz.plot_groups(means, cohort.groups, ax=right)
    return figure
