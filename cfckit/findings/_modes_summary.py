"""From each recording's dominant modes to a cohort's measures, and what these show."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cfckit import measures, viz
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.core._words import describe_method, join_words
from cfckit.findings._modes_chance import PAIRS, by_recording, compare_with_chance, mode_shares
from cfckit.findings._section import Caution, Finding, Methods, Plot, Section, Table
from cfckit.findings._words import capital

_OF_ONE_RECORDING = ("seed", "gaps", "n_null")
_OF_PEOPLE = ("group", "age", "age_group", "site", "is_control")
_OFTEN = 0.1  # the share of windows without a metric, or with one of 0, that is worth a mention
_FOLLOWS_SHARE = 0.8  # a correlation across people


def with_power_guard(modes: xr.Dataset, recording: Recording, p: Any) -> xr.Dataset:
    """Apply `cfckit.measures.power_guard` to the modes of one estimator.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for pairs of channels. It is changed in place.
    recording : cfckit.study.Recording
        The one that they were found in.
    p : cfckit.study.Parameters
        With ``slow_frequencies``, and ``power_guard``, which says whether to drop any mode.

    Returns
    -------
    Dataset
        The modes, with ``guarded``: the share of them that the guard drops, or would drop.
    """
    if ", " in modes.attrs["estimator"]:
        raise InputError(
            "This study takes one estimator, whose strengths it adds up. Give one in the call of "
            "dominant_modes, or let several compete in the study flexibility."
        )
    if "channel" in modes.dims:
        _check_all_pairs(modes)
    p, picks = p.as_used(modes), dict.fromkeys(str(n) for side in PAIRS for n in modes[side].values)
    spectra = measures.window_spectra(
        recording.raw, bands=p.bands, window=p.window, step=p.step, picks=list(picks)
    )
    if modes.attrs["reverse_source"]:
        spectra = spectra.isel(window=slice(None, None, -1)).assign_coords(spectra["window"].coords)
    guard = measures.power_guard(modes, spectra, frequencies=p.slow_frequencies)
    found = int((modes["mode"] > 0).sum())
    modes["guarded"] = float(guard.sum()) / found if found else np.nan
    if p.power_guard:
        for name in {"mode", "strength", "target_frequency"} & set(modes):
            modes[name] = modes[name].where(~guard, np.nan if name == "target_frequency" else 0)
    return modes.assign_attrs(power_guard=p.power_guard)


def _check_all_pairs(modes: xr.Dataset) -> None:
    if "source" not in modes.dims:
        raise InputError(
            "This study needs the modes of all channel pairs. Take pairs out of the call of "
            "dominant_modes, and choose channels with the parameter picks."
        )


def summarise(modes: xr.Dataset, taken: Mapping[str, Any]) -> xr.Dataset:
    """Join one recording's measures, with the settings and bands that its modes were found with.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.
    taken : dict of DataArray or float
        The measures. Each section of a report needs ``share``, from `cfckit.measures.mode_share`.

    Returns
    -------
    Dataset
        For `cfckit.study.Run.map` to join over the recordings.
    """
    _check_all_pairs(modes)
    if "flexibility" in taken and taken["flexibility"].isnull().all():
        raise InputError(
            f"No epoch or good stretch holds two windows of {modes.attrs['window']:g} s, so no "
            "mode can change. Choose a shorter window."
        )
    names = [f"{side}_{part}" for side in PAIRS for part in ("band", "low", "high")]
    bands = {name: ("mode", modes[name].values[1:]) for name in names}
    settings = {key: value for key, value in modes.attrs.items() if key not in _OF_ONE_RECORDING}
    summary = xr.Dataset({**taken, "n_null": modes.attrs.get("n_null", 0)}, attrs=settings)
    return summary.assign_coords(bands)


def scalar_measures(
    results: xr.Dataset, labels: Mapping[str, str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """One number per recording for each measure, such as its mean over windows and pairs.

    Parameters
    ----------
    results : Dataset
        As in `against_chance`.
    labels : dict of str
        The measures to be tested, in words. A name may be any variable of `results`.

    Returns
    -------
    table : DataFrame
        A row per recording, indexed by participant. It has the papers' measures, as far as they
        were taken, the network metrics, and all of `labels`.
    labels : dict of str
        Those given, and those of the network metrics.
    """
    whole = results.sel(part="whole") if "part" in results.dims else results
    columns = dict(_measures_of_the_papers(whole))
    metrics = metric_labels(results)
    for name in metrics:
        if name in columns or name in _OF_PEOPLE:
            raise InputError(
                f"The network metric {name!r} has the name of one of this study's own measures. "
                "Register it under another."
            )
        columns[name] = results["graph_metrics"].sel(metric=name).mean("window")
    for name in [name for name in labels if name not in columns]:
        if name not in whole:
            raise InputError(
                f"The measure {name!r} is to be tested, but was not taken. Add it to "
                "take_measures under that name."
            )
        within = [dim for dim in whole[name].dims if dim != "recording"]
        columns[name] = whole[name].astype(float).mean(within)
    return by_recording(results, columns), {**labels, **metrics}


def _measures_of_the_papers(whole: xr.Dataset) -> Iterator[tuple[str, Any]]:
    for name in ("flexibility", "chance_flexibility", "flexibility_among_modes"):
        if name in whole:
            yield name, whole[name].mean([dim for dim in PAIRS if dim in whole[name].dims])
    shares = mode_shares(whole)
    yield from shares[["mode_share", "chance_share"]].items()
    if "total_strength" in whole:
        yield "total_strength", whole["total_strength"].mean(whole["total_strength"].dims[1:])
    if "repertoire" in whole:
        yield "repertoire_entropy", measures.repertoire_entropy(whole["repertoire"])
    if "transition_rate" in whole:
        rates, is_self = whole["transition_rate"], whole["source"] == whole["target"]
        yield "transition_rate", rates.where(~is_self).mean(PAIRS)
        yield "transition_rate_within", rates.where(is_self).mean(PAIRS)
    if "guarded" in whole:
        yield "power_guard_share", whole["guarded"]
    for rate in whole.indexes.get("rate", []):
        of_rate, name = whole.sel(rate=rate), rate.lower()
        yield name, of_rate["information_exchange"].mean("window")
        yield f"sample_entropy_{name}", of_rate["sample_entropy"]
        yield f"sample_entropy_m2_{name}", of_rate["sample_entropy_m2"]
        for setting in whole["setting"].values:
            yield f"embedding_{setting}_{name}", of_rate["embedding"].sel(setting=setting)
    yield from shares.filter(["chance_windows"]).items()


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


def flexibility(results: xr.Dataset) -> Section:
    """The flexibility index beside its chance level, and what drives it.

    Parameters
    ----------
    results : Dataset
        As in `against_chance`, with ``flexibility``, ``flexibility_among_modes``,
        ``chance_flexibility``, and the variables of `cfckit.measures.mode_usage`.

    Returns
    -------
    Section
        A finding, and methods.
    """
    people = scalar_measures(results, {})[0].groupby(level=0).mean()
    means = people.mean()
    text = (
        f"The flexibility index is {means['flexibility']:.3f} on average, against "
        f"{means['chance_flexibility']:.3f} by chance."
    )
    if means["mode_share"]:
        text += (
            f" Without “no mode” as a label it is {means['flexibility_among_modes']:.3f}. The "
            f"commonest mode is {results['mode_shares'].mean('recording').idxmax().item()}."
        )
    if not np.isnan(r := _correlation_with_share(people, "flexibility")):
        text += (
            " Across people, the index's correlation with the share of windows with a mode is "
            f"{r:z.2f}"
        )
        text += ", so it says little more than that share." if abs(r) > _FOLLOWS_SHARE else "."
    methods = (
        "The flexibility index is the share of steps at which the label changed, “no mode” "
        "included."
    )
    return Section([Finding(text), Methods(methods)])


def _correlation_with_share(people: pd.DataFrame, name: str) -> float:
    """Of a measure with the share of windows that have a mode. NaN in fewer than five people."""
    both = people[[name, "mode_share"]].dropna()
    if len(both) < 5 or both.nunique().min() < 2:
        return np.nan
    return both[name].corr(both["mode_share"])


def controls(results: xr.Dataset, cohort: Cohort) -> pd.DataFrame:
    """The controls for power and for field spread of Dimitriadis et al. (2016).

    Parameters
    ----------
    results, cohort : Dataset, cfckit.study.Cohort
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
    people = pd.DataFrame({name: cohort.by_participant(v).values for name, v in values.items()})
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


def metric_labels(results: xr.Dataset) -> dict[str, str]:
    """The metrics in ``graph_metrics``, and their names in a report."""
    found = {name: capital(_title(name)) for name in map(str, results.indexes.get("metric", []))}
    titles = list(found.values())
    return {name: title if titles.count(title) == 1 else name for name, title in found.items()}


def _title(metric: str) -> str:
    """A network metric's title, with any options that its name sets."""
    method = get("network_metric", metric)
    return f"{method.title} ({metric.partition(':')[2]})" if method.chosen else method.title


def graphs(results: xr.Dataset, cohort: Cohort) -> Section:
    """The metrics of each window's graph of modes, and how far they can be trusted.

    Parameters
    ----------
    results, cohort : Dataset, cfckit.study.Cohort
        As in `against_chance`, with each recording's `cfckit.measures.graph_metrics`.

    Returns
    -------
    Section
        A finding, the figure and table ``graph-metrics``, the table ``graph-metrics-over-time``,
        and methods.
    """
    if not (labels := metric_labels(results)):
        hint = "Try -p network_metrics=small_worldness,global_efficiency."
        return Section([f"No metric was asked for. {hint}"])
    values, names = results["graph_metrics"], list(labels)
    if not values.count():
        reason = "a graph takes two channels, and some take an edge"
        return Section([Finding(f"No network metric has a value: {reason}.")])
    shares, keep = mode_shares(results), get("network_filter", values.attrs["network_filter"])
    people = cohort.as_table(values.mean("window")).groupby(level=0).mean()
    with_share = people.assign(mode_share=shares["mode_share"].groupby(level=0).mean())
    summary = pd.DataFrame({"mean": people.mean()}).assign(
        zero=(values == 0).mean(["recording", "window"]).values,
        missing=values.isnull().mean(["recording", "window"]).values,
        r=[_correlation_with_share(with_share, name) for name in names],
    )
    at_chance = compare_with_chance(shares, cohort.parameters.as_used(results))["at_chance"]

    series = {label: values.sel(metric=name, drop=True) for name, label in labels.items()}
    caption = (
        "The graphs' metrics over time, as mean ± SD, and each participant's mean, with medians "
        f"and quartiles. The filter is {keep.label}."
    )
    means = pd.concat([cohort.groups.rename("group"), people], axis=1)
    windows = values.to_dataset("metric").to_dataframe(["recording", "window"]).reset_index()
    windows = windows.rename(columns={"participant": "participant_id"})
    windows = windows[["recording", "participant_id", "window", "time", *names]]
    thinned = "" if keep.name == "none" else f"It was thinned out by {describe_method(keep)}. "
    taken = join_words(describe_method(get("network_metric", n).on_weights()) for n in names)
    blocks = [
        Finding(_graphs_in_words(summary, at_chance, keep.label)),
        Plot(lambda: plot_over_time(series, cohort), "graph-metrics", caption),
        Table(
            means.reset_index(names="participant_id"), "graph-metrics", "Each participant's means."
        ),
        Table(windows.dropna(how="all", subset=names), "graph-metrics-over-time"),
        Methods(
            "Each window's modes gave an undirected graph on the channels, in which an edge "
            f"weighed as much as the stronger of its two directions. {thinned}We took {taken}, and "
            "averaged over each recording's windows."
        ),
    ]
    return Section(blocks)


def _graphs_in_words(summary: pd.DataFrame, at_chance: bool, network_filter: str) -> str:
    parts = [_metric_in_words(_title(str(name)), row) for name, row in summary.iterrows()]
    text = f"In the graphs of modes, on average, {join_words(parts)}."
    if at_chance:
        return f"{text} Since modes are no commoner than by chance, these graphs describe noise."
    mostly_zero = {name.partition(":")[0] for name in summary.index[summary["zero"] > 0.5]}
    if mostly_zero & {"small_worldness", "clustering"}:
        text += " Clustering and small-worldness are 0 in a graph without a triangle."
        if network_filter in ("omst", "mst"):
            where = " where channels or modes are few" if network_filter == "omst" else ""
            text += (
                f" A spanning tree has none, and {network_filter} keeps just one tree{where}. "
                "network_filter=none keeps every edge."
            )
    if len(following := summary.index[summary["r"].abs() > _FOLLOWS_SHARE]):
        text += (
            " Across people, the share of windows with a mode accounts for most of "
            f"{join_words(map(_title, following))} (|r| > {_FOLLOWS_SHARE:g})."
        )
    return text


def _metric_in_words(title: str, row: pd.Series) -> str:
    """A metric's mean, with the shares of windows in which it is 0 or has no value."""
    remarks = []
    for what, share in (("0", row["zero"]), ("undefined", row["missing"])):
        if share == 1:
            return f"{title} is {what} in every window"
        if share >= _OFTEN:
            remarks.append(f"{what} in {'over 99%' if share > 0.99 else f'{share:.0%}'} of windows")
    return f"{title} is {row['mean']:z.3g}" + (f" ({'; '.join(remarks)})" if remarks else "")
