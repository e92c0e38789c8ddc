"""What the nights of a cohort show: their events, their polarity, their coupling, and the methods."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from cfckit import stats, viz
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import listing
from cfckit.core._registry import get
from cfckit.core._words import counted, describe_method, format_p, join_words
from cfckit.findings._section import (
    Absent,
    Block,
    Caution,
    Finding,
    Methods,
    Plot,
    Section,
    Table,
)
from cfckit.findings._verdicts import (
    MODULATION,
    Verdict,
    answer_of,
    checked_for,
    get_checks,
    verdict_of,
)
from cfckit.findings._words import PLACES, degrees, name_of
from cfckit.findings.sleep import _figures
from cfckit.findings.sleep._night import POOLED, lead_channel
from cfckit.findings.sleep._tables import (
    FEWEST_SPINDLES,
    all_events,
    at_best_channels,
    by_channel,
    by_recording,
    events_of,
    searched,
)
from cfckit.io._annotations import UNSCORED

QUESTION = "Are spindles locked to the slow oscillation?"
_MOST_NAMED = 8  # recordings, which then each get a sentence
_SHAPE_LEVEL = 0.05
_MOST_PANELS = 4


def events(cohort: Cohort, nights: xr.Dataset) -> Section:
    """How many spindles and slow waves there are, and which stages were searched.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its groups get a row each.
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.

    Returns
    -------
    Section
        With the tables ``stages`` and ``events``. The latter has a spindle's ``phase``, and its
        ``lag`` in seconds from the nearest trough.
    """
    table = by_channel(nights)
    blocks: list[Block] = [*_missing(nights, table), Table(all_events(nights), "events")]
    if table.empty:
        return Section(blocks)
    table = table[table["minutes"] > 0].copy()
    table.loc[table["n_spindles"] < FEWEST_SPINDLES, ["coupled_share", "coupled_chance", "ppc"]] = (
        np.nan
    )
    table = table.assign(participant=table["recording"].map(cohort.table["participant_id"]))
    table = table.assign(group=table["participant"].map(cohort.groups))
    shown = [
        "minutes",
        "spindle_density",
        "slow_wave_density",
        "coupled_share",
        "coupled_chance",
        "ppc",
    ]
    people = table.groupby(["group", "stage", "participant"])[shown].mean()
    means = people.groupby(level=["group", "stage"]).mean().reset_index()
    means.insert(2, "n", people.groupby(level=["group", "stage"]).size().to_numpy())
    caption = (
        "Means over channels and participants. Densities are per minute of good signal, a coupled "
        "spindle peaks within a slow wave, and PPC is the pairwise phase consistency. Those "
        f"need {FEWEST_SPINDLES} spindles."
    )
    means = means if cohort.has_groups else means.drop(columns="group")
    return Section([*blocks, Table(means, "stages", caption, rows=24)])


def _missing(nights: xr.Dataset, table: pd.DataFrame) -> Iterator[Block]:
    """Plain statements on recordings without stages, without some stage, or without events."""

    def named(names: Sequence[str]) -> str:
        is_all = len(names) == nights.sizes["recording"]
        return (
            f"in {'any' if len(names) > 1 else 'the'} recording"
            if is_all
            else f"in {listing(names, 6)}"
        )

    recordings = pd.Index(nights["recording"].values)
    minutes = table.groupby(["stage", "recording"])["minutes"].sum()
    scored = (
        nights["stage_number"].drop_sel(stage=UNSCORED, errors="ignore").count("stage").values > 0
    )
    if not scored.all():
        yield Caution(
            f"There are no sleep stages {named(recordings[~scored])}, so all of the signal was "
            "searched, with one threshold. Waking alpha may pass for spindles. Give a hypnogram "
            "with annotations."
        )
    if codes := [stage for stage in searched(nights) if stage.lstrip("-").isdecimal()]:
        yield Caution(
            f"The stages {join_words(codes)} are bare codes, so each was searched, waking included. "
            "Name them with stages, as in stages=wake=0,N1=1,N2=2,N3=3,REM=4."
        )
    totals = table.groupby("recording")[["minutes", "n_spindles", "n_slow_waves"]].sum()
    totals = totals.reindex(recordings, fill_value=0)
    is_searched = (totals["minutes"] > 0).to_numpy()
    if not is_searched.all():
        yield Absent(f"There is no good signal in N2 or N3 {named(recordings[~is_searched])}.")
    for stage in searched(nights):
        is_lacking = (minutes[stage].reindex(recordings) == 0).to_numpy() & is_searched & scored
        if stage != UNSCORED and is_lacking.any():
            yield Absent(f"There is no good signal in {stage} {named(recordings[is_lacking])}.")
    for column, kind in (("n_spindles", "spindles"), ("n_slow_waves", "slow waves")):
        if (is_empty := (totals[column] == 0).to_numpy() & is_searched).any():
            yield Absent(f"No {kind} were found {named(recordings[is_empty])}.")


def polarity(cohort: Cohort, nights: xr.Dataset, *, inverted: Sequence[str] = ()) -> Section:
    """Which polarity was assumed, and whether the slow waves' shape agrees.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its channel nearest to the vertex is the one that `night` judged.
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.
    inverted : list of str
        The recordings whose sign was changed.

    Returns
    -------
    Section
        With a warning if any recording looks inverted, and the table ``polarity``.
    """
    table = nights[["skewness", "skewness_pvalue"]].reset_coords(drop=True).to_dataframe()
    is_clear = table["skewness_pvalue"] <= _SHAPE_LEVEL
    # A warning is about any of the recordings, so it is corrected for their number.
    is_against = stats.adjust_pvalues(table["skewness_pvalue"], method="holm") <= _SHAPE_LEVEL
    table["shape"] = np.select(
        [is_clear & (table["skewness"] < 0), is_against], ["agrees", "inverted"], "cannot tell"
    )
    counts, lead = table["shape"].value_counts(), lead_channel(cohort.sensors)
    turned = f" The sign of {listing(inverted, 6)} was changed first." if inverted else ""
    text = (
        "The down state was assumed to be negative, as at the scalp against the mastoids, so 0° is "
        f"the up state and ±180° the down state.{turned} A slow wave's down state is its sharper "
        f"half. At {lead}, that shape "
    )
    verbs = {
        "agrees": "agrees",
        "inverted": "disagrees",
        "cannot tell": "is too weak to tell",
    }
    if len(table) > 1:
        text += join_words(f"{verbs[key]} in {counts[key]}" for key in verbs if key in counts)
        text += f" of the {len(table)} recordings."
    else:
        row = table.iloc[0]
        size = f" (skewness {row['skewness']:.2f}, {format_p(row['skewness_pvalue'])})".replace(
            "-", "−"
        )
        text += f"{verbs[row['shape']]}{'' if np.isnan(row['skewness']) else size}."
    answer = (
        "looks inverted"
        if "inverted" in counts
        else "agrees"
        if "agrees" in counts
        else "cannot tell"
    )
    blocks: list[Block] = [Finding(text, "Does the slow waves' shape fit the polarity?", answer)]
    if len(against := table.index[table["shape"] == "inverted"]):
        blocks.append(
            Caution(
                f"The slow waves of {listing(against, 6)} look upside down, which turns every phase "
                "by 180°. Check the montage. The parameter inverted lists the recordings whose sign "
                "is changed."
            )
        )
    return Section([*blocks, Table(table.reset_index(), "polarity")])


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
    """Whether spindles lock to the slow oscillation: in the cohort, and in each of up to eight nights.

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
        text = "Coupling was not tested: too few spindles were found."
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
    blocks = [*findings, *_plots(cohort, nights, table, n_examples)]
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
            f"{verdict.explanation}. As measured, they peak at {_direction(mean)} ({size})."
        )
    return (
        f"{where}: the {spindles} lock to the slow oscillation, and are greatest "
        f"{name_of(PLACES, np.degrees(mean['mean']))}, at {_direction(mean)}; {size}. {coupled}"
    )


def _direction(mean: dict[str, float]) -> str:
    interval = f" (95% CI {degrees(mean['low'])} to {degrees(mean['high'])})"
    return degrees(mean["mean"]) + (interval if mean["determined"] else "")


def _of_all(
    cohort: Cohort, nights: xr.Dataset, table: pd.DataFrame, verdict: Verdict | None
) -> Finding:
    """Two tests share the level: whether some recording locks, and whether people share a phase."""
    alpha, pvalues = cohort.parameters.alpha, table["pvalue_corrected"].dropna()
    combined = min(1, 2 * scipy.stats.combine_pvalues(pvalues).pvalue)
    measures = by_recording(nights)
    phases = measures["Preferred phase"].dropna()
    text = f"Spindles lock to the slow oscillation in {(pvalues <= alpha).sum()} of {counted(len(pvalues), 'recording')}"
    is_found = combined <= alpha
    text += f", which together is {'' if is_found else 'no '}more than chance gives ({format_p(combined)})."
    if len(phases):
        shared, mean = (
            min(1, 2 * stats.rayleigh_test(phases)["pvalue"]),
            stats.circular_mean(phases),
        )
        if phases.index.nunique() > 1 and shared <= alpha:
            is_found = True
            text += (
                f" Across participants they are greatest {name_of(PLACES, np.degrees(mean['mean']))}, at "
                f"{_direction(mean)}; Rayleigh's {format_p(shared)}."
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
    phases = by_recording(nights)["Preferred phase"].dropna()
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


def methods(
    cohort: Cohort,
    nights: xr.Dataset,
    *,
    spindles: str | None,
    slow_waves: str,
    span: Sequence[float] | None = None,
) -> Section:
    """The methods of the detection and of the locking.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its parameters give the ``bands``, the ``checks`` and ``n_surrogates``.
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.
    spindles, slow_waves : str
        The detectors, with their options. None stands for spindles that were given.
    span : (float, float), optional
        That of `cfckit.cooccurrence`.

    Returns
    -------
    Section
        With two paragraphs.
    """
    p, stages = cohort.parameters, searched(nights)
    (low, high), fast = p.band_edges.values()
    where = "throughout" if set(stages) <= {UNSCORED} else f"in {join_words(stages)}"
    origin = (
        f"Spindles were detected by {describe_method(get('detector', spindles))}."
        if spindles
        else "Spindles were given, and where they state no peak it was that of the envelope at "
        f"{fast[0]:g}–{fast[1]:g} Hz."
    )
    within = (
        "within a slow wave"
        if span is None
        else f"{span[0]:g} to {span[1]:g} s from a slow wave's trough"
    )
    checks = get_checks(p.checks)
    checked = (
        f" Each recording that locked was {checked_for(checks)}, at its best channel."
        if checks
        else ""
    )
    text = (
        f"Events were sought {where}, in each channel, and bands were isolated with "
        f"{p.describe('decomposition')}. {origin} Slow waves were detected by "
        f"{describe_method(get('detector', slow_waves))}. The phase of {low:g}–{high:g} Hz was taken "
        "at the peak of every spindle, with 0° at the positive peak, and summed up by the circular "
        "mean and the pairwise phase consistency (Vinck et al., 2010). A spindle counted as coupled "
        f"if it peaked {within}. Both were tested against {p.n_surrogates:,} shifts of all spindles "
        "together, within the good signal of their stage; locking was corrected over channels by "
        f"the largest z-score.{checked} Polarity was checked by the skewness of 0.5–4 Hz, with a "
        "t-test over blocks of 20 s."
    )
    if len(cohort) > 1:
        text += (
            " The cohort was tested by Fisher's combination of the recordings' p-values and by "
            "Rayleigh's test of the participants' phases, each with its p doubled."
        )
    return Section([Methods(cohort.describe()), Methods(text)])
