"""How many events the nights of a cohort have, and what is missing from them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import listing
from cfckit.core._words import join_words
from cfckit.findings._section import (
    Absent,
    Block,
    Caution,
    Section,
    Table,
)
from cfckit.findings.sleep._tables import (
    FEWEST_SPINDLES,
    all_events,
    by_channel,
    searched,
)
from cfckit.io._annotations import UNSCORED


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
            f"The stages {join_words(codes)} are bare codes, so each was searched, waking "
            "included. Name them with stages, as in stages=wake=0,N1=1,N2=2,N3=3,REM=4."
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
