"""The findings in one recording: the search, the checks and the verdicts."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._given import Given, as_cohort
from cfckit.cohort._loading import Recording, as_read
from cfckit.compute._mapping import map_first
from cfckit.compute._progress import opening
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError, listing
from cfckit.core._registry import get
from cfckit.findings import _component_findings as components
from cfckit.findings import _network as network
from cfckit.findings import _peak_figures as figures
from cfckit.findings import _peak_text as text
from cfckit.findings._beneath import Look, findings_beneath
from cfckit.findings._links import TOO_REGULAR, by_link, regularity, too_regular, with_ends
from cfckit.findings._maps import Search, check_search, is_network, usual_search
from cfckit.findings._methods import methods
from cfckit.findings._peak_findings import (
    Row,
    between_channels,
    by_stage,
    event_related,
    evoked_response,
    findings_table,
)
from cfckit.findings._planned_peaks import links_within_a_band, planned_depths
from cfckit.findings._results import Findings, kept_warnings
from cfckit.findings._section import Block, Caution, Finding, Methods, Plot, Result, Table
from cfckit.findings._verdicts import applicable, get_checks
from cfckit.io._channels import picked
from cfckit.parameters._search import FindParameters, SearchParameters

_SECTIONS = "spectrum", "search", "checks", "channels", "components", "stages", "trials"
_UNCLEANED = (
    "This search was made beforehand, of the signal as it was given. The preprocessing and the "
    "length above are those of the checks, the depths and the phases."
)


def find(
    data: Any,
    *,
    grid: xr.Dataset | Search | None = None,
    checks: Sequence[str | ArtefactCheck] | None = None,
    **parameters: Any,
) -> Findings:
    """Search one recording for phase–amplitude coupling, and check each finding for artefacts.

    It cleans a copy of the signal, and says what the study ``recording`` says.

    Parameters
    ----------
    data : Raw, Epochs, path, array, trials, or cfckit.study.Cohort
        As in `coupling`. Of a folder or a cohort, the first recording is taken.
    grid : Dataset or callable, optional
        A `comodulogram` of your own, with a surrogate; or ``grid(recording, parameters)``, which
        makes one from the cleaned ``recording.raw``. By default, the search of the parameters.
    checks : list of str or ArtefactCheck, optional
        See ``cfckit.names("check")``. By default all that come with cfckit.
    **parameters : dict
        ``sfreq``, ``picks``, ``seed``, ``n_jobs``, and any other that ``cfckit describe recording``
        lists.

    Returns
    -------
    cfckit.findings.Findings
        Print it for its sentences. It has ``table``, ``grid``, ``methods`` and ``plot()``, and
        `save` stores it.

    Examples
    --------
    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(8000, sfreq=200, frequency=6, seed=1)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=200, frequency=45, seed=2)
    >>> signal = np.cos(theta) + 0.5 * gamma + simulate.pink_noise(8000, sfreq=200, seed=3)
    >>> found = cfckit.find(signal, sfreq=200)
    >>> found.table["verdict"][0], "theta–gamma coupling" in str(found)
    ('modulation', True)
    """
    check_no_search(parameters, "grid", grid)
    with kept_warnings() as cautions:
        cohort = opened(data, None, FindParameters, parameters)
        chosen = get_checks(cohort.parameters.checks if checks is None else checks)
        is_uncleaned = isinstance(grid, xr.Dataset) and cohort is not data
        if grid is None or callable(grid):
            grid = map_first(grid or partial(usual_search, unbiased=False), cohort)
        recording = cohort.load(cohort.table.index[0])
        grid = with_ends(
            _checked(by_link(grid, recording), recording, cohort.parameters.alpha), recording.links
        )
        p = cohort.parameters.as_used(grid)
        for driver, share in regularity(recording).items():
            if share > TOO_REGULAR:
                raise too_regular(driver, share, recording.name)
        sections: dict[str, list[Block]] = {name: [] for name in _SECTIONS}
        sections["spectrum"] = [_spectrum(grid, recording)]
        if is_network(grid):
            sections |= links_within_a_band(grid, recording, cohort, applicable(chosen, cohort))
        else:
            sections |= _across_bands(grid, recording, cohort, p, chosen, not is_uncleaned)
        over = grid.attrs.get("corrected_over", "frequencies")
        level = f"P-values were corrected by the maximum z-score over {over}, at {p.alpha:g}."
        estimate = methods(
            cohort,
            grid,
            "" if p.band_pairs else text.search(grid),
            level,
            _UNCLEANED if is_uncleaned else "",
        )
        sections["methods"] = [Methods(estimate), *sections["methods"]]
    return Findings({"data": cautions} | sections, {"settings": xr.Dataset({"alpha": p.alpha})})


def _across_bands(
    grid: xr.Dataset,
    recording: Recording,
    cohort: Cohort,
    p: FindParameters,
    checks: list[ArtefactCheck],
    is_usual: bool,
) -> dict[str, list[Block]]:
    if fitted := components.searched_sources(recording, p, checks, is_usual=is_usual):
        grid = components.with_its_share(grid)
    checks = applicable(checks, cohort, has_patterns=bool(fitted))
    found, look = findings_beneath(grid, recording, p, checks)
    planned = list(planned_depths(grid, found, recording, p)) if p.is_planned else []
    found = components.merged(found, fitted[0], p) if fitted else found
    overall = text.overall(found, grid, has_components=bool(fitted))
    sections: dict[str, list[Block]] = {
        "search": [*_search(grid, found, checks, p), *planned],
        "checks": [*_verdicts(grid, found, look, checks, p), overall],
        "channels": list(_channels(grid, found, recording, cohort, p)),
        "stages": list(_stages(found, recording, p)),
        "trials": list(_trials(grid, recording, p)),
        "methods": [Methods(text.check_methods(checks, look))],
    }
    if fitted:
        sections["components"] = list(components.blocks(found, *fitted, cohort, checks, p))
        sections["methods"].append(components.methods(*fitted))
    return sections


def check_no_search(parameters: dict[str, Any], name: str, result: Any) -> None:
    """Refuse the parameters of the search beside a `result` that has replaced it."""
    unused = {
        "estimator",
        "bands",
        "max_amplitude",
        "phase",
        "amplitude",
        "band_pairs",
    } & parameters.keys()
    if unused and isinstance(result, xr.Dataset):
        raise InputError(f"{name} replaces the search, so leave out {listing(sorted(unused))}.")


def opened(data: Any, design: Any, model: type[SearchParameters], given: dict[str, Any]) -> Cohort:
    """The cohort of `find` or `compare`, which a notebook has opened already."""
    if isinstance(data, Cohort):
        if given or design is not None or not isinstance(data.parameters, model):
            raise InputError(
                f"A cohort brings its own design and parameters, which must be {model.__name__}. "
                "Open it with those, and give no others here."
            )
        return data
    source, picks = as_cohort(data, design, is_one=model.takes_one_recording), given.get("picks")
    if picks is not None and not all(
        isinstance(pick, str) for pick in np.ravel(np.array(picks, object))
    ):
        first = source.inputs[0] if isinstance(source, Given) else source
        if isinstance(first, Path) and first.is_dir():
            raise InputError("picks has numbers, but a folder's files may differ. Give names.")
        names = as_read(first, model.from_values(given | {"picks": None})).ch_names
        given = given | {"picks": picked(names, picks, first.name, None)}
    p = model.from_values(given)
    p.check_unset(["published"], "gives a paper's settings, and this follows none")
    p._check_not_simulating()
    return Cohort(source, p, window=None, watch=opening)


def _checked(grid: xr.Dataset, recording: Recording, alpha: float) -> xr.Dataset:
    """A user's grid, corrected over its channels if it was not."""
    check_search(grid, "zscore", "pvalue_corrected", remedy='surrogate="cut_swap"')
    known = recording.links or recording.raw.ch_names
    if absent := [name for name in grid["channel"].values if name not in known]:
        raise InputError(
            f"The grid has the channels {listing(absent)}, but the cleaned recording has "
            f"{listing(recording.raw.ch_names)}. Select those in the grid, or give grid as a "
            "function, which gets the cleaned recording."
        )
    if not grid["zscore"].count():
        raise InputError(
            f"{recording.name} has too little signal where it is needed at once. Leave the "
            "channels with long gaps out of pairs or picks."
        )
    count = grid.sizes["channel"]
    if grid.attrs.get("corrected_over") != "frequencies" or count == 1:
        return grid
    if count / (grid.attrs["n_null"] + 1) > alpha:
        raise InputError(
            f"The grid is not corrected over its {count} channels, and has too few surrogates to "
            "be now. Make it with correct_channels=True."
        )
    corrected = grid.assign(pvalue_corrected=(count * grid["pvalue_corrected"]).clip(max=1))
    return corrected.assign_attrs(corrected_over="frequencies, and by Bonferroni's over channels")


def _spectrum(grid: xr.Dataset, recording: Recording) -> Block:
    return Plot(
        partial(figures.spectrum, grid, recording),
        "spectrum",
        "The spectrum of the channels with the most coupling. The dotted line is the aperiodic "
        "background, and peaks above it are labelled. Grey lies above the usable bandwidth.",
    )


def _search(
    grid: xr.Dataset, found: list[Row], checks: list[ArtefactCheck], p: FindParameters
) -> Iterator[Block]:
    table = findings_table(found, checks)
    yield Result(grid, "comodulogram")
    if not p.band_pairs:
        yield text.search(grid)
        yield Plot(
            partial(figures.comodulograms, grid, table, p.alpha),
            "comodulograms",
            "Comodulograms of the channels with the most coupling. Outlined cells are significant "
            "after correction, and numbers mark the findings. Each panel has its own scale.",
        )
    yield Table(table, "findings")
    if found:
        caption = "Every finding, with 95% intervals. A phase of 0° is the slow wave's peak."
        yield Table(text.overview(found), "overview", caption, rows=30)


def _verdicts(
    grid: xr.Dataset,
    found: list[Row],
    look: Look,
    checks: list[ArtefactCheck],
    p: FindParameters,
) -> Iterator[Block]:
    other_estimator = None if get("estimator", p.estimator).is_phase_amplitude else p.estimator
    if not found:
        yield "There is no finding to check."
    for number, row in enumerate(found[: p.n_findings], 1):
        yield text.finding(row, checks, other_estimator)
        yield text.description(row)
        yield from text.doubts(row, checks)
        yield Plot(
            partial(figures.finding, row, p.decomposition),
            f"finding-{number}",
            f"{text.name(row)}. Left: amplitude by phase. Middle: the fast amplitudes around the "
            "slow peaks, with the mean wave in black. Right: the depth in twenty parts of the "
            "recording.",
        )
        if (outcome := row["outcomes"].get(row["judged"].fault)) and outcome.evidence:
            draw = partial(figures.evidence, outcome.evidence)
            yield Plot(draw, f"artefact-{number}", f"{text.name(row)}. {outcome.reason}")
    if look.removed:
        yield text.beneath(look, found, checks)
    if look.grid is not None and not p.band_pairs:
        table = findings_table(found, checks)
        yield Result(look.grid, "comodulogram-beneath")
        yield Plot(
            partial(figures.comodulograms, look.grid, table, p.alpha, beneath=True),
            "beneath",
            "The comodulograms of the second search, without the artefacts.",
        )


def _channels(
    grid: xr.Dataset, found: list[Row], recording: Recording, cohort: Cohort, p: FindParameters
) -> Iterator[Block]:
    at_channels = [row for row in found[: p.n_findings] if not row.get("is_component")]
    is_placed = cohort.has_positions and grid["channel"].isin(cohort.sensors.index).sum() > 2
    if at_channels and is_placed:
        draw = partial(figures.scalp, grid, found[: p.n_findings], recording, p.alpha)
        yield Plot(draw, "scalp", "Coupling over the scalp. White dots are significant.")
    for number, row in enumerate(found[: p.n_findings], 1):
        if row["link"] and not row["link"].is_local and len(recording.links) > 1:
            cell = grid.sel(phase=row["phase"], amplitude=row["amplitude"], drop=True)
            shown = cell["channel"].isin(row["channels"])
            draw = partial(network.links, cell["zscore"], shown, cohort, "z")
            caption = f"{text.name(row)}. All links at those frequencies, and its own on the head."
            yield Plot(draw, f"links-{number}", caption)
    is_local = at_channels and at_channels[0] is found[0] and not recording.links
    if is_local and (between := between_channels(found[0], p)):
        pair, outcomes = between
        reasons = " ".join(outcome.reason for outcome in outcomes)
        sentence = f"In the first finding's bands, {pair} is coupled too. {reasons}"
        yield sentence
        if not all(outcome.passed for outcome in outcomes):
            yield Caution(sentence)
        if curves := [table for outcome in outcomes for table in outcome.evidence]:
            caption = f"The link {pair}, beside the coupling within each of its channels."
            yield Plot(partial(figures.evidence, curves), "link", caption)


def _stages(found: list[Row], recording: Recording, p: FindParameters) -> Iterator[Block]:
    table = by_stage(found, recording, p)
    if table.empty:
        yield "This needs a finding, and stages or events. Give a file of them as annotations."
        return
    yield Table(table, "stages")
    for number, row in enumerate(found[: p.n_findings], 1):
        sentence = text.stages(row, table[table["finding"] == number], p.alpha)
        yield Finding(sentence) if number == 1 and table["stage"].nunique() > 1 else sentence
    yield Plot(
        partial(figures.stages, table, found[: p.n_findings], p.alpha),
        "stages",
        "The depth of each finding in each stage or event, with its 95% interval. Filled dots are "
        "significant. Stages with under thirty slow cycles are left empty.",
    )


def _trials(grid: xr.Dataset, recording: Recording, p: FindParameters) -> Iterator[Block]:
    if (course := event_related(grid, recording, p)) is None:
        yield "This needs a file of twenty epochs or more."
        return
    yield Result(course, "event-related")
    yield Finding(text.event_related(course, p.alpha))
    if response := evoked_response(recording, course["channel"].item()):
        yield text.evoked_response(response)
    caption = "Event-related coupling. Outlined cells pass at the false discovery rate."
    yield Plot(partial(figures.event_related, course, p.alpha), "event-related", caption)
