"""The states of a cohort's coupling, and the tables in which measures of them are compared."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import measures, stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Design
from cfckit.core._words import format_p
from cfckit.dynamics._blocks import FEWEST_BLOCKS
from cfckit.findings._groups import group_differences
from cfckit.findings._section import Block, Caution, Finding, Methods, Plot, Section, Table
from cfckit.findings._words import percent
from cfckit.findings.dynamics import _figures
from cfckit.findings.dynamics._courses import pairs_of, stage_names
from cfckit.findings.dynamics._explanations import band_powers, states_by_power
from cfckit.measures._states import block_vectors, mean_vector

_QUESTION = "How many states are there?"
_CLEAR = 0.2  # of the deepest state's depth, from which a state's phase is given


def states(
    cohort: Cohort, courses: xr.Dataset, states: xr.Dataset, *, n_states: int | str = "auto"
) -> Section:
    """How many states there are, what they are like, and how they follow each other.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its ``alpha`` is the level of the test of change.
    courses, states : Dataset
        As in `changes`.
    n_states : "auto" or int
        What `cfckit.states` was given.

    Returns
    -------
    Section
        With the table ``patterns`` and, for two states or more, the table ``states`` and figures.
    """
    alpha, pvalue = cohort.parameters.alpha, states.attrs["change_pvalue"]
    patterns = Table(_patterns(states), "patterns")
    methods = _methods(states.attrs["held_out"], n_states)
    if states.attrs["n_states"] == 1:
        return Section([_one_state(pvalue, alpha, n_states), patterns, methods])

    table = _state_table(states)
    rate = measures.transition_rate(states).groupby("participant").mean().mean().item()
    text = _describe(table, states, n_states, 3600 * rate / states.attrs["block"])
    if not pvalue <= alpha:
        text += f" But no change was found ({format_p(pvalue)}), so these states describe noise."
    elif (stats.adjust_pvalues(states["change_pvalue"].values) > alpha).all():
        text += f" Only all band pairs together show this change ({format_p(pvalue)})."
    if doubt := states_by_power(courses, states):
        text += f" They may be states of power, and not of coupling: {doubt.reason}."
    blocks: list[Block] = [Finding(text, _QUESTION, str(len(table))), patterns, methods]
    if _phases_disagree(courses, alpha):
        blocks.append(
            Caution(
                "The recordings disagree on the preferred phase, as they do if their polarity or "
                "reference differs. States are shared, so they may then mix up people. Check the "
                "montages, or take the recordings one at a time."
            )
        )
    blocks.append(Table(table, "states", "Each state, where it stands out most."))
    caption = (
        "The states' depth and preferred phase, with a dot for each channel. 0° is the slow wave's "
        "peak."
    )
    blocks.append(Plot(partial(_figures.patterns, states), "patterns", caption))
    if cohort.has_positions:
        blocks.append(Plot(partial(_figures.maps, states, cohort), "maps", "The states' depth."))
    caption = (
        "The states over time. White is a gap. Any curve is how much better each number of states "
        "foretells held-out data than one does, in log likelihood."
    )
    blocks.append(Plot(partial(_figures.sequences, states, cohort), "sequences", caption))
    return Section(blocks)


def _patterns(states: xr.Dataset) -> pd.DataFrame:
    """Each state's depth and phase, at every band pair and channel."""
    values = xr.Dataset(
        {"depth": states["pattern"], "preferred_phase_deg": np.degrees(states["preferred_phase"])}
    )
    table = values.reset_coords(drop=True).to_dataframe(["index", "band_pair", "channel"])
    return table.reset_index().rename(columns={"index": "state"})


def _state_table(states: xr.Dataset) -> pd.DataFrame:
    """A row per state, with the participants' mean occupancy and median dwell time.

    It is described where it is deepest, among the places at which the states differ most.
    """
    vectors = states["pattern"] * np.exp(1j * states["preferred_phase"])
    spread = abs(vectors - vectors.mean("index")).max("index")
    table = _patterns(states.assign(pattern=states["pattern"].where(spread >= spread.max() / 2)))
    table = table.dropna(subset="depth")
    table = table.loc[table.groupby("state")["depth"].idxmax()].reset_index(drop=True)
    occupancy = measures.occupancy(states).groupby("participant").mean()
    dwell = measures.dwell_time(states).groupby("participant").mean()
    return table.assign(
        occupancy=occupancy.mean("participant").values,
        dwell_seconds=dwell.transpose("participant", ...).to_pandas().median().to_numpy(),
        participants=(occupancy > 0).sum("participant").values,
    )


def _phases_disagree(courses: xr.Dataset, alpha: float) -> bool:
    """Whether the recordings' mean vectors cancel by over half, where they show coupling."""
    depth, phase = mean_vector(block_vectors(courses))
    vectors = (depth * np.exp(1j * phase)).where((courses["pvalue"] <= alpha).any("time"))
    return bool(abs(vectors.sum("recording")).sum() < abs(vectors).sum() / 2)


def _one_state(pvalue: float, alpha: float, n_states: int | str) -> Finding:
    reason = f"Over all band pairs and channels no change was found ({format_p(pvalue)})"
    if n_states == 1:
        reason = "n_states is 1"
    elif pvalue <= alpha:
        reason = "Coupling changes, but no lasting states foretell held-out data better than one"
    text = f"There is one state. {reason}, so there are no transitions to count."
    if not pvalue <= alpha:
        text += " Any transition rate from short windows would describe noise."
    return Finding(text, _QUESTION, "1")


def _describe(table: pd.DataFrame, states: xr.Dataset, n_states: int | str, hourly: float) -> str:
    """The rows of the `_state_table` in words, and the transitions in an hour."""
    held_out = states.attrs["held_out"]
    how = f"chosen on held-out {held_out}" if n_states == "auto" else "as n_states asks"
    sentences = [f"There are {len(table)} states, {how}."]
    table = table.assign(band_pair=[pairs_of(states)[label].hertz for label in table["band_pair"]])
    dims = [dim for dim in ("band_pair", "channel") if states.sizes[dim] > 1]
    varying = [dim for dim in dims if table[dim].nunique() > 1]
    if shared := [table[dim][0] for dim in dims if dim not in varying]:
        sentences.append(f"They differ most in {' at '.join(shared)}.")
    for row in table.to_dict("records"):
        text = f"State {row['state']} has a depth of {percent(row['depth'])}"
        if row["depth"] > _CLEAR * table["depth"].max():
            text += f" at {row['preferred_phase_deg']:z.0f}°"
        if varying:
            text += f" ({' at '.join(row[dim] for dim in varying)})"
        text += f", and holds {row['occupancy']:.0%} of the time"
        if row["occupancy"]:
            stay = row["dwell_seconds"]
            text += f", for {f'{stay:.0f} s' if stay < 120 else f'{stay / 60:.0f} min'} at a time"
        sentences.append(f"{text}.")
    pace = f"{hourly / 60:.1f} times a minute" if hourly >= 60 else f"{hourly:.1f} times an hour"
    return " ".join([*sentences, f"The state changes {pace}."])


def _methods(held_out: str, n_states: int | str) -> Methods:
    number = (
        f"Their number was chosen by the likelihood of held-out {held_out}, in five folds: the "
        "fewest that reached 90% of the best gain over one state, or came within a standard error "
        "of it, and that each lasted three blocks on average."
    )
    if n_states != "auto":
        number = f"Their number was set to {n_states}."
    elif held_out == "nothing":
        number = "As the test of change over all recordings did not pass, one state was kept."
    return Methods(
        "States were those of a hidden Markov model on the blocks of all channels and band pairs, "
        "whitened by the surrogates' covariance. They were shared by all recordings and differed "
        f"only in their means, and each recording had an offset of its own. {number}"
    )


def equal_lengths(blocks: xr.Dataset) -> xr.Dataset:
    """Keep only as many good blocks of each recording as the shortest has.

    Parameters
    ----------
    blocks : Dataset
        The ``courses`` of `changes`, with the ``state`` and the ``index`` of their states.

    Returns
    -------
    Dataset
        For measures that follow a recording's length. Its later blocks are gaps.
    """
    seen = (blocks["state"] >= 0).cumsum("time")
    lengths = seen.max("time")
    return _only(blocks, seen <= lengths.where(lengths > 0).min())


def _only(blocks: xr.Dataset, is_kept: xr.DataArray) -> xr.Dataset:
    return blocks.assign(
        state=blocks["state"].where(is_kept, -1), block=blocks["block"].where(is_kept)
    )


def split_by_stage(cohort: Cohort, blocks: xr.Dataset) -> tuple[xr.Dataset, Design]:
    """Make a ``recording`` of each stage of each, so that the stages are compared as conditions.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Unless it names stages or several events, and no column ``within``, nothing is split.
    blocks : Dataset
        As in `equal_lengths`, of results that went through `with_stages`.

    Returns
    -------
    blocks : Dataset
        In each ``recording``, the blocks of other stages are gaps.
    design : cfckit.study.Design
        With a row for each.
    """
    p = cohort.parameters
    is_asked = p.stages or p.annotations or len(p.events or []) > 1
    during = blocks["during"].sel(stage=stage_names(blocks)) == 1
    counts = (during & (blocks["state"] >= 0)).sum("time").transpose("recording", "stage")
    rows, stages = np.nonzero(counts.values >= FEWEST_BLOCKS)
    if not is_asked or p.within != "auto" or len(set(stages)) < 2 or len(cohort.groups) < 2:
        return blocks, cohort.design
    design = cohort.design.split(
        recordings=blocks["recording"].values[rows].tolist(),
        conditions=during["stage"].values[stages].tolist(),
    )
    parts = blocks[["state", "block", "index"]].isel(recording=rows).drop_vars("recording")
    is_kept = during.transpose("recording", "stage", "time").values[rows, stages]
    inside = xr.DataArray(is_kept, dims=("recording", "time"))
    powers = blocks[["slow_power", "fast_power"]].isel(recording=rows).drop_vars("recording")
    return _only(parts, inside), replace(design, powers=band_powers(powers.where(inside)))


def as_table(blocks: xr.Dataset, measures: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Measures as columns, for the tests of a `cfckit.study.Design`.

    Parameters
    ----------
    blocks : Dataset
        What they were taken from.
    measures : dict of DataArray
        By their names in words. Along ``index`` or ``band_pair``, each label gives a column.

    Returns
    -------
    DataFrame
        A row per recording, indexed by participant.
    """
    columns = {}
    for name, values in measures.items():
        if "index" in values.dims:
            for index in values["index"].values:
                columns[f"{name}, state {index}"] = values.sel(index=index).values
        elif "band_pair" in values.dims:
            for label, pair in pairs_of(blocks).items():
                columns[f"{name}, {pair.hertz}"] = values.sel(band_pair=label).values
        else:
            columns[name] = values.values
    return pd.DataFrame(columns, blocks["participant"].values)


def groups(
    cohort: Cohort, measures: pd.DataFrame, tests: pd.DataFrame, *, design: Design | None = None
) -> Section:
    """Whether the groups differ in any measure.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        It must have groups.
    measures, tests : DataFrame
        From `as_table`, and what the design's `compare_groups` gave for it.
    design : cfckit.study.Design, optional
        From `with_doubts`. By default the cohort's.

    Returns
    -------
    Section
        That of `cfckit.findings.group_differences`, and the figure ``measures``.
    """
    caption = "Each participant's measures, with medians and quartiles."
    plot = Plot(partial(_figures.measures, measures, cohort), "measures", caption)
    return Section([*group_differences(cohort, tests, design=design)._blocks, plot])
