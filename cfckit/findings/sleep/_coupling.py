"""Whether spindles lock to the slow oscillation, in each night and in a cohort."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from cfckit import stats, viz
from cfckit.cohort._cohort import Cohort
from cfckit.core._words import counted, format_p
from cfckit.findings._section import (
    Block,
    Finding,
    Plot,
    Section,
    Table,
)
from cfckit.findings._verdicts import (
    MODULATION,
    Verdict,
    answer_of,
    get_checks,
    verdict_of,
)
from cfckit.findings._words import PLACES, degrees, name_of
from cfckit.findings.sleep import _figures
from cfckit.findings.sleep._night import POOLED, lead_channel
from cfckit.findings.sleep._tables import (
    FEWEST_SPINDLES,
    at_best_channels,
    by_recording,
    events_of,
    searched,
)

QUESTION = "Are spindles locked to the slow oscillation?"
_MOST_NAMED = 8  # recordings, which then each get a sentence
_MOST_PANELS = 4


def verdicts(cohort: Cohort, nights: xr.Dataset) -> dict[str, Verdict]:
    """Of each recording that locks; and under "", of them all together."""
    p = cohort.parameters
    locks = (nights[f"{POOLED}pvalue_corrected"] <= p.alpha).any("channel").values
    failed = pd.DataFrame(
        nights["failed"].values, nights["recording"].values, nights["check"].values
    )[locks]
    checks = get_checks(p.checks)
    each = {str(name): verdict_of(failed.loc[[name]], checks) for name in failed.index}
    return each | ({"": verdict_of(failed, checks)} if each else {})


def coupling(cohort: Cohort, nights: xr.Dataset, *, n_examples: int = 2) -> Section:
    """Whether spindles lock to the slow oscillation, in the cohort and in up to eight nights.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its parameters give ``alpha`` and the ``checks``.
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.
    n_examples : int
        How many nights are drawn from beginning to end.

    Returns
    -------
    Section
        With the table ``nights``, and the figures for which there are events.
    """
    table, judged = at_best_channels(nights), verdicts(cohort, nights)
    table["verdict"] = [judged[name].verdict if name in judged else "" for name in table.index]
    shown = table.assign(preferred_phase=np.degrees(table["preferred_phase"])).reset_index()
    shown = shown.rename(columns={"preferred_phase": "preferred_phase_deg"})
    if table["pvalue_corrected"].isna().all():
        why = (
            "too few spindles were found" if searched(nights) else "there is no N2 or N3 to search"
        )
        text = f"Coupling was not tested: {why}."
        return Section([Finding(text, QUESTION, "not tested"), Table(shown, "nights")])

    each = (
        [
            _of_one(nights.sel(recording=name), row, judged.get(str(name)))
            for name, row in table.iterrows()
        ]
        if len(table) <= _MOST_NAMED
        else []
    )
    if len(table) == 1:
        findings = [Finding(each[0], QUESTION, answer_of(judged.values()))]
    else:
        findings = [_of_all(cohort, nights, table, judged.get("")), *map(Finding, each)]
    caption = (
        "Each recording over all its stages, at the channel that locks best. The p of locking is "
        "corrected for that choice."
    )
    if (shown["participant_id"] == shown["recording"]).all():
        shown = shown.drop(columns="recording")
    blocks: list[Block] = [*findings, *_plots(cohort, nights, table, n_examples)]
    return Section([*blocks, Table(shown, "nights", caption if len(table) > 1 else "")])


def _of_one(night: xr.Dataset, row: pd.Series, verdict: Verdict | None) -> str:
    where, spindles = f"{row.name}, {row['channel']}", counted(row["n_spindles"], "spindle")
    if np.isnan(row["pvalue_corrected"]):
        return f"{row.name} has too few spindles for a test."
    corrected = "corrected " if night.sizes["channel"] > 1 else ""
    size = (
        f"pairwise phase consistency {row['ppc']:z.3f}, R = {row['resultant_length']:.2f}, "
        f"{corrected}{format_p(row['pvalue_corrected'])}"
    )
    coupled = (
        f"{row['coupled_share']:.0%} of them peak within a slow wave, against "
        f"{row['coupled_chance']:.0%} by chance ({format_p(row['coupled_pvalue'])})."
    )
    if verdict is None:
        return f"{where}: the {spindles} were not shown to prefer a slow phase ({size}). {coupled}"
    own = events_of(night)
    mean = stats.circular_mean(own.loc[own["channel"] == row["channel"], "phase"].to_numpy())
    if verdict.verdict != MODULATION:
        return (
            f"{where}: the {spindles} appear locked to the slow oscillation, but "
            f"{verdict.explanation}. As measured, they peak at {_direction(mean)}; {size}."
        )
    return (
        f"{where}: the {spindles} lock to the slow oscillation, and come "
        f"{name_of(PLACES, np.degrees(mean['mean']))}, at {_direction(mean)}; {size}. {coupled}"
    )


def _direction(mean: dict[str, float]) -> str:
    low, high = np.angle(np.exp(1j * np.array([mean["low"], mean["high"]])))
    interval = f" (95% CI {degrees(low)} to {degrees(high)})"
    return degrees(mean["mean"]) + (interval if mean["determined"] else "")


def _of_all(
    cohort: Cohort, nights: xr.Dataset, table: pd.DataFrame, verdict: Verdict | None
) -> Finding:
    """Two tests share the level: whether some recording locks, and whether people share a phase."""
    alpha, pvalues = cohort.parameters.alpha, table["pvalue_corrected"].dropna()
    combined = min(1, 2 * scipy.stats.combine_pvalues(pvalues).pvalue)
    measures = by_recording(nights, adjust=False)
    phases = measures["Preferred phase"].dropna()
    is_found = combined <= alpha
    share = f"{(pvalues <= alpha).sum()} of {counted(len(pvalues), 'recording')}"
    text = (
        f"Spindles lock to the slow oscillation in {share}. Taken together, the recordings show "
        f"{'' if is_found else 'no '}more locking than chance gives ({format_p(combined)})."
    )
    if len(phases):
        shared, mean = (
            min(1, 2 * stats.rayleigh_test(phases)["pvalue"]),
            stats.circular_mean(phases),
        )
        if phases.index.nunique() > 1 and shared <= alpha:
            is_found = True
            text += (
                " Across participants they come "
                f"{name_of(PLACES, np.degrees(mean['mean']))}, at {_direction(mean)}; Rayleigh's "
                f"{format_p(shared)}."
            )
        consistency = measures["Phase consistency"].groupby(level=0).mean().median()
        text += f" The median pairwise phase consistency is {consistency:z.3f}."
    if is_found and verdict and verdict.verdict != MODULATION:
        failing = f"{verdict.n_failed} of the {verdict.n_checked} that lock"
        text = f"Coupling is in doubt: in {failing}, {verdict.explanation}. As measured: {text}"
    return Finding(text, QUESTION, answer_of([verdict or Verdict()] if is_found else []))


def _plots(
    cohort: Cohort, nights: xr.Dataset, table: pd.DataFrame, n_examples: int
) -> Iterator[Plot]:
    with_spindles, roses = table[table["n_spindles"] > 0], {}
    for number, (name, channel) in enumerate(with_spindles["channel"][:n_examples].items(), 1):
        caption = (
            f"The night of {name}, at {channel}. Blue dots are spindles. A black dot is the mean "
            "phase of those nearby, and grows with their agreement."
        )
        yield Plot(
            partial(_figures.over_the_night, nights.sel(recording=name), channel),
            f"night-{number}",
            caption,
        )
    for name, channel in with_spindles["channel"][
        : _MOST_NAMED if len(table) <= _MOST_NAMED else n_examples
    ].items():
        own = events_of(nights.sel(recording=name)).dropna(subset="phase")
        for stage, some in own[own["channel"] == channel].groupby("stage", observed=True):
            roses[f"{name}\n{channel}, {stage}" if len(table) > 1 else f"{channel}, {stage}"] = (
                some["phase"].to_numpy()
            )
    if roses := {title: some for title, some in roses.items() if len(some) >= FEWEST_SPINDLES}:
        caption = (
            "The slow phase at each spindle's peak, by stage. The arrow is their mean, and reaches "
            f"the rim if all agree. A stage needs {FEWEST_SPINDLES} spindles."
        )
        yield Plot(partial(_figures.roses, roses), "roses", caption)

    lead, people = lead_channel(cohort.sensors), cohort.table["participant_id"]
    members = {name: (people.map(cohort.groups) == name).to_numpy() for name in cohort.group_names}
    titles = {name: name if cohort.has_groups else "" for name in members}
    names = [
        "trough_wave",
        "trough_power",
        *(POOLED + n for n in ("count", "count_chance", "n_spindles")),
    ]
    around = nights[names].sel(channel=lead)
    means = {titles[name]: _mean(around.isel(recording=rows)) for name, rows in members.items()}
    if means := {
        title: mean
        for title, mean in list(means.items())[:_MOST_PANELS]
        if mean["trough_wave"].count()
    }:
        caption = (
            f"Around the troughs of slow waves, at {lead}. Above: the mean wave, over the power at "
            "each frequency. Below: when spindles peak."
        )
        yield Plot(partial(_figures.around_the_trough, means), "trough", caption)
    if cohort.has_positions:
        maps = _maps(nights)
        tables = {
            titles[name]: _mean(maps.isel(recording=rows)).to_dataframe()
            for name, rows in members.items()
        }
        caption = "Over the scalp, for all searched stages together. These are means, and no tests."
        yield Plot(partial(_figures.scalp_maps, tables, cohort.sensors), "scalp", caption)
    phases = by_recording(nights, adjust=False)["Preferred phase"].dropna()
    if not cohort.has_groups and phases.index.nunique() > 2:
        caption = "Each participant's preferred phase, and their mean with its 95% interval."
        yield Plot(partial(viz.plot_phases, phases), "phases", caption)


def _mean(values: xr.Dataset) -> xr.Dataset:
    """Over each participant's recordings, and then over participants."""
    people = pd.Series(values["participant"].values)
    weights = 1 / people.map(people.value_counts())
    return values.weighted(xr.DataArray(weights.to_numpy(), dims="recording")).mean("recording")


def _maps(nights: xr.Dataset) -> xr.Dataset:
    minutes = nights["seconds"].sum("stage") / 60
    minutes = minutes.where(minutes > 0)
    return xr.Dataset(
        {
            "spindle_density": nights[f"{POOLED}n_spindles"] / minutes,
            "slow_wave_density": nights["n_slow_waves"].sum("stage") / minutes,
            "ppc": nights[f"{POOLED}ppc"],
            "coupled_share": nights[f"{POOLED}coupled_share"],
        }
    )
