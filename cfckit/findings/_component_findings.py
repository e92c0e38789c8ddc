"""Components among the findings of one recording: one finding for what is seen both ways."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._links import ALL, WITHIN
from cfckit.cohort._loading import Recording
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError, warn
from cfckit.core._registry import get
from cfckit.core._words import counted, format_p, join_words
from cfckit.findings._component_result import as_dataset
from cfckit.findings._component_search import ONE, TWO, Source, pairs_of_bands, sources_in
from cfckit.findings._parts import Part
from cfckit.findings._peak_findings import Row, measured, ranked
from cfckit.findings._section import Block, Methods, Plot, Result
from cfckit.findings._verdicts import ARTEFACTS, DOUBTFUL, MODULATION, removed_by
from cfckit.io._inputs import as_signals
from cfckit.parameters._search import FindParameters
from cfckit.spatial._search import Options

SHARES = 2  # the channels and the components each get half of the error rate
_FEWEST_CHANNELS = 8
_SEEN = 0.5  # of a pattern's greatest value, from which a channel sees that source
_METHODS = (
    "We also fitted pairs of spatial filters, so that the power of a fast source follows a slow "
    "source as closely as can be, in {count}. Each band was whitened, in up to {dimensions} "
    "dimensions. For each of {n} surrogates, the slow signal was turned over in a random half of "
    "its blocks, and the filters were fitted again. Those p-values were corrected by the maximum "
    "z-score over the bands. Channels and components each had half of the error rate, so all "
    "p-values are doubled. A component's depth is from five-fold cross-validation."
)


def searched_sources(
    recording: Recording, p: FindParameters, checks: Sequence[ArtefactCheck], *, is_usual: bool
) -> tuple[list[Source], Options] | None:
    """The components, if `components` asks for them or leaves it to a recording that suits them."""
    suits = (
        is_usual
        and len(recording.raw.ch_names) >= _FEWEST_CHANNELS
        and set(p.pairs) <= {WITHIN, ALL}
        and get("estimator", p.estimator).is_phase_amplitude
        and all(slow[1] <= fast[0] for slow, fast in p.given_pairs)
        and p.alpha * (p.n_surrogates + 1) >= SHARES
    )
    if not (suits if p.components is None else p.components):
        return None
    try:
        options = Options(
            pairs_of_bands(as_signals(recording.raw), p.grid),
            n_surrogates=p.n_surrogates,
            alpha=p.alpha / SHARES,
            seed=recording.seed,
            n_jobs=p.n_jobs,
        )
        return sources_in(recording, options, checks, event_span=p.event_span), options
    except InputError as error:
        if p.components:
            raise
        warn(f"Only the channels were searched, and no components. {error}")
        return None


def with_its_share(grid: xr.Dataset) -> xr.Dataset:
    return grid.assign(pvalue_corrected=(SHARES * grid["pvalue_corrected"]).clip(max=1))


def merged(found: list[Row], sources: Sequence[Source], p: FindParameters) -> list[Row]:
    """The channels' findings, each with its ``component``, and the components that are new."""
    rows = [dict(row) for row in found]
    for source in sorted(sources, key=lambda each: -each.tested.zscore):
        if source.recording is None or source.judged is None:
            continue
        same = [row for row in rows if not row.get("is_component") and _is_seen(source, row)]
        is_artefact = source.verdict in ARTEFACTS
        alike = [row for row in same if (row["verdict"] in ARTEFACTS) == is_artefact]
        if home := next((row for row in alike if "component" not in row), None):
            home["component"] = source
            continue
        unremoved = [row for row in same if row["judged"].fault not in source.beneath]
        if source.verdict == MODULATION and unremoved and not alike:
            explanation = f"{unremoved[0]['channel']} shows the same coupling as an artefact"
            source = replace(source, judged=source.judged.in_doubt("channel", explanation))
        rows.append(_as_row(source, p))
    return ranked([row for row in rows if not _joins_its_source(row, rows)])


def _joins_its_source(row: Row, rows: list[Row]) -> bool:
    """One source has a lobe of each sign, which the channels take for two findings."""
    for home in (each for each in rows if "component" in each and not each.get("is_component")):
        is_alike = all(row[name] == home[name] for name in ("verdict", "beneath"))
        if "component" not in row and is_alike and _is_seen(home["component"], row):
            home["channels"] = list(dict.fromkeys([*home["channels"], *row["channels"]]))
            return True
    return False


def _is_seen(source: Source, row: Row) -> bool:
    """Whether a channel's finding has its bands, and lies where its fast source is strong."""
    size = source.patterns["fast"].abs()
    links = row["recording"].links
    targets = [links[label].target if links else label for label in row["channels"]]
    is_there = size.reindex(targets).max() >= _SEEN * size.max()
    return bool(is_there and source.is_near(row["phase_band"], row["amplitude_band"]))


def _as_row(source: Source, p: FindParameters) -> Row:
    assert source.recording is not None
    (slow, fast), label = source.tested.bands, f"A source near {source.strongest('fast')}"
    raw = source.recording.raw.copy()
    raw.rename_channels({raw.ch_names[0]: label}, verbose="error")
    recording = replace(source.recording, raw=raw)
    facts = measured(Part(recording, None).peak(label, slow, fast), p, source.verdict)
    held_out = source.estimate._asdict() | {"depth_low": max(0, source.estimate.depth_low)}
    unknown = {name: np.nan for name in facts if name.startswith("carrier_depth")}
    width = fast[1] - fast[0]
    beside = [(fast[0] + step * width / 4, fast[1] + step * width / 4) for step in range(-2, 3)]
    return {
        **dict([*facts.items(), *held_out.items(), *unknown.items()]),
        **dict(zip(("phase", "amplitude"), source.centres, strict=True)),
        "channel": label,
        "channels": [label],
        "value": source.depth,
        "zscore": source.tested.zscore,
        "pvalue_corrected": min(1.0, SHARES * source.tested.pvalue),
        "phase_band": slow,
        "amplitude_band": fast,
        "fast_bands": [b for b in beside if slow[1] <= b[0] and b[1] < raw.info["sfreq"] / 2]
        or [fast],
        "link": None,
        "outcomes": source.outcomes,
        "judged": source.judged,
        "verdict": source.verdict or DOUBTFUL,
        "recording": recording,
        "beneath": list(source.beneath),
        "component": source,
        "is_component": True,
    }


def blocks(
    found: list[Row],
    sources: list[Source],
    options: Options,
    cohort: Cohort,
    checks: Sequence[ArtefactCheck],
    p: FindParameters,
) -> Iterator[Block]:
    """What the components add to the findings, with the patterns of those that are shown."""
    result = as_dataset(sources, options, list(cohort.sensors.index))
    yield Result(result.assign(pvalue=(SHARES * result["pvalue"]).clip(max=1)), "components")
    count = counted(len(options.band_pairs), "pair") + " of bands"
    numbers = [str(number) for number, row in enumerate(found, 1) if "component" in row]
    if numbers:
        which = f"finding{'s' if numbers[1:] else ''} {join_words(numbers)}"
        yield f"Spatial filters were fitted in {count}, and show {which}."
    else:
        smallest = format_p(min(1, SHARES * min(each.tested.pvalue for each in sources)))
        yield f"Spatial filters in {count} show no component (smallest corrected {smallest})."
    if removed := sources[-1].beneath:
        yield f"They were fitted again without {removed_by(removed, checks)}."
    for number, row in enumerate(found[: p.n_findings], 1):
        if source := row.get("component"):
            yield f"Finding {number}: {_description(source)}"
            yield Plot(
                partial(patterns, source.patterns, cohort.sensors),
                f"patterns-{number}",
                f"Where the slow and the fast source of finding {number} show, each as a share of "
                "its greatest value.",
            )


def _description(source: Source) -> str:
    slow, fast = source.strongest("slow"), source.strongest("fast")
    places = {
        ONE: f"The slow and the fast rhythm come from one source, which is strongest at {fast}",
        TWO: f"The slow rhythm is strongest at {slow}, and the fast one, from another source, at "
        f"{fast}",
    }
    unclear = (
        f"The slow rhythm is strongest at {slow} and the fast one at {fast}, but whether these are "
        "one source or two is unclear"
    )
    depth, low, high = (f"{100 * each:z.1f}" for each in source.estimate[:3])
    return (
        f"its component has z = {source.tested.zscore:.1f}, and a held-out depth of {depth}% (95% "
        f"CI {low} to {high}%). {places.get(source.sources, unclear)} (the patterns' cosine is "
        f"{source.similarity:.2f})."
    )


def methods(sources: list[Source], options: Options) -> Methods:
    return Methods(
        _METHODS.format(
            count=counted(len(options.band_pairs), "pair") + " of bands",
            dimensions=max(max(each.tested.component.n_dimensions) for each in sources),
            n=options.n_surrogates,
        )
    )


@viz.style()
def patterns(table: pd.DataFrame, sensors: pd.DataFrame) -> Figure:
    """A panel for each column: on the head or, without positions, by channel."""
    is_placed = sensors["x"].reindex(table.index).count() > 2
    figure, axes = viz.panels(len(table.columns), size=(2.8, 2.3))
    for ax, (name, values) in zip(axes, (table / table.abs().max()).items(), strict=True):
        if is_placed:
            viz.plot_scalp(values, sensors, label="", cmap="RdBu_r", ax=ax)
            ax.images[0].set_clim(-1, 1)
        else:
            ax.bar(range(len(values)), values)
            ticks: Any = range(0, len(values), 1 + len(values) // 16)
            ax.set_xticks(ticks, values.index[ticks], rotation=90, parse_math=False)
        ax.set_title(f"{str(name).capitalize()} source")
    return figure
