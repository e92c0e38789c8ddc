"""From one recording's peaks to findings with verdicts, and what else is asked of a finding."""

import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import measures, stats
from cfckit.checks import Check, leakage, shared_rhythm, spectral_peak, waveform
from cfckit.checks._sharing import sharing
from cfckit.cohort._links import ALL
from cfckit.cohort._loading import Recording
from cfckit.core._components import ArtefactCheck
from cfckit.core._registry import get
from cfckit.engine._band_series import band_series
from cfckit.engine._coupling import coupling
from cfckit.findings._carrier import Carrier, carrier_of
from cfckit.findings._depth import Estimate, Modulation
from cfckit.findings._parts import Part, whole_of
from cfckit.findings._peaks import are_near, fast_bands, peaks
from cfckit.findings._verdicts import (
    ARTEFACTS,
    DOUBTFUL,
    MIXING,
    MODULATION,
    Band,
    Peak,
    run_checks,
    verdict_of,
)
from cfckit.parameters._search import FindParameters

Row = dict[Hashable, Any]

_CLEAR_Z = 7.0  # from which harmonics would show in their check
_BESIDE_Z, _TRACE_Z = 6.5, 5.0  # under which any artefact in a channel counts, and a removed one
_CLEAR_DB = 5.0  # over the background, from which a slow peak is beyond doubt
_ONE_RHYTHM = 0.3  # the coherence from which two channels share a slow rhythm
_MOST_SAMPLES = 2**18  # that this coherence is taken from
_FEWEST_EPOCHS = 20  # with fewer, no correlation passes a correction over times and frequencies
_CLEAR_RESPONSE = 6  # standard errors
_FEWEST_CYCLES = 30  # of the slow rhythm in a stage
_CELL = ["channel", "phase", "amplitude", "value", "zscore", "pvalue_corrected"]
_OF_A_COMPONENT = ["component_zscore", "component_depth", "component_sources"]
_SHAPE = ["bicoherence", "rise", "peak"]
_MEASURED = [*Estimate._fields, "first_half", "second_half", "rhythm"]


@sharing()
def findings_in(
    grid: xr.Dataset,
    recording: Recording,
    p: FindParameters,
    checks: Sequence[ArtefactCheck],
    removed: Sequence[Row] = (),
) -> list[Row]:
    """Every finding, with its bands, its checks' ``outcomes``, its verdict, depth and phase.

    Those that pass come first, and among them each channel's strongest. Peaks at neighbouring
    frequencies are one finding if they have the same verdict, or lie at channels that share the
    slow rhythm. It is described at the ``channel`` with the highest peak. So are links to one
    target, among all pairs. Links that were named stay apart.
    """
    whole, share_rhythm = whole_of(recording, p.event_span), _rhythm_test(recording)
    found: list[Row] = []
    for row in peaks(grid, p.alpha).to_dict("records"):
        row["link"] = recording.links.get(row["channel"])
        near = [each for each in found if not p.is_planned and _could_be_one(each, row, p)]
        # A weak copy of a waveform could pass its checks for want of power, so it gets none.
        home = next((each for each in near if share_rhythm(each, row)), None)
        if home is None:
            peak = whole.peak(row["channel"], row["phase_band"], row["amplitude_band"])
            outcomes = _outcomes(peak, checks)
            failed = {name: float(not outcome.passed) for name, outcome in outcomes.items()}
            judged = verdict_of(pd.DataFrame([failed]), checks)
            if (home := _with_verdict(near, judged.verdict)) is None:
                facts = {"outcomes": outcomes, "judged": judged, "verdict": judged.verdict}
                facts |= {"recording": recording, "channels": [], "beneath": []}
                found.append(home := row | facts | measured(peak, p, judged.verdict))
        if row["channel"] not in home["channels"]:
            home["channels"].append(row["channel"])
    return ranked([_unless_faint(row, found, removed) for row in found])


def _is_between(row: Row) -> bool:
    return bool(row["link"]) and row["link"].source != row["link"].target


def _could_be_one(finding: Row, peak: Row, p: FindParameters) -> bool:
    centres = ((each["phase"], each["amplitude"]) for each in (finding, peak))
    if _is_between(finding) or _is_between(peak):
        are_searched = ALL in p.pairs and _is_between(finding) == _is_between(peak)
        return (are_searched or finding["channel"] == peak["channel"]) and are_near(*centres)
    return are_near(*centres)


def _outcomes(peak: Peak, checks: Sequence[ArtefactCheck]) -> dict[str, Check]:
    """A link that is only local coupling gets no other check. That coupling has its own."""
    first = run_checks(peak, [check for check in checks if check.verdict == MIXING])
    if not all(outcome.passed for outcome in first.values()):
        return first
    return first | run_checks(peak, [check for check in checks if check.verdict != MIXING])


def _with_verdict(found: list[Row], verdict: str) -> Row | None:
    return next((each for each in found if each["verdict"] == verdict), None)


def _rhythm_test(recording: Recording) -> Callable[[Row, Row], bool]:
    """A test of whether a peak lies at another channel that shares a finding's slow rhythm."""
    raw = recording.raw

    @functools.lru_cache(256)
    def rhythm(channel: str, band: Band) -> Any:
        phase = band_series(raw, band=band, picks=[channel])
        times = np.round(phase["time"].values * raw.info["sfreq"]).astype(int)
        everywhere = np.full(raw.n_times, np.nan, np.complex64)
        everywhere[times] = np.exp(1j * phase["phase"].values[0])
        return everywhere[:: 1 + raw.n_times // _MOST_SAMPLES].copy()

    def test(finding: Row, peak: Row) -> bool:
        if finding["channel"] == peak["channel"]:
            return False
        if _is_between(peak):
            targets = (recording.links[label].target for label in finding["channels"])
            return peak["link"].target in targets
        if not {finding["channel"], peak["channel"]} <= set(raw.ch_names):  # a region
            return False
        one, other = (rhythm(each["channel"], finding["phase_band"]) for each in (finding, peak))
        products = (one * other.conj())[np.isfinite(one * other)]
        return len(products) > 0 and bool(abs(products.mean()) > _ONE_RHYTHM)

    return test


def _unless_faint(row: Row, found: list[Row], removed: Sequence[Row]) -> Row:
    """A faint finding is in doubt if it could be a part of an artefact, or has no rhythm at all.

    Sharp waves leave faint peaks all over their channel, where the checks have too little to see.
    An artefact that was taken out may leave a trace, most of all at its own frequencies.
    """
    if row["verdict"] != MODULATION or row["zscore"] >= _CLEAR_Z:
        return row
    centre, is_faintest = (row["phase"], row["amplitude"]), row["zscore"] < _TRACE_Z
    higher = itertools.takewhile(lambda each: each is not row, found)
    artefacts = [
        each
        for each in (found if row["zscore"] < _BESIDE_Z else higher)
        if each["verdict"] in ARTEFACTS
    ]
    artefacts += [
        each
        for each in removed
        if is_faintest or are_near((each["phase"], each["amplitude"]), centre)
    ]
    if any(row["channel"] in each["channels"] for each in artefacts):
        explanation = "it is too faint to be told from this channel's artefact"
    elif is_faintest and row["outcomes"] and not row["has_rhythm"]:
        explanation = "it is too faint for the checks, and neither band holds a rhythm"
    else:
        return row
    return row | {"judged": row["judged"].in_doubt("faint", explanation), "verdict": DOUBTFUL}


def measured(peak: Peak, p: FindParameters, verdict: str) -> dict[str, Any]:
    modulation = Modulation.of(peak.signal, peak.phase_band, peak.amplitude_band, p.decomposition)
    values = [*modulation.estimate(), *modulation.halves(), modulation.rhythm]
    shape = waveform(peak.signal, phase_band=peak.phase_band)
    carrier = Carrier() if verdict in ARTEFACTS else carrier_of(peak, modulation.rhythm)
    slow_peak = spectral_peak(peak.signal, phase_band=peak.phase_band).value
    has_rhythm = carrier.carrier > 0 or slow_peak > _CLEAR_DB
    others = carrier._asdict() | {"has_rhythm": has_rhythm, "blocks": modulation.blocks()}
    return dict(zip(_MEASURED, values, strict=True)) | shape | others


def ranked(found: list[Row]) -> list[Row]:
    found = sorted(found, key=lambda row: -row["zscore"])
    kinds = [(row["channel"], row["verdict"]) for row in found]
    ranks = [(kind[1] != MODULATION, kind in kinds[:i], i) for i, kind in enumerate(kinds)]
    return [found[index] for *_, index in sorted(ranks)]


def findings_table(found: list[Row], checks: Sequence[ArtefactCheck]) -> pd.DataFrame:
    """With a column for whether each check passed, unless the data allowed it nowhere."""
    made = [c.name for c in checks if not found or any(c.name in row["outcomes"] for row in found)]
    passes = {name: f"passes {name.replace('_', ' ')}" for name in made}
    edges = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
    rows = [
        row
        | {passes[name]: bool(outcome.passed) for name, outcome in row["outcomes"].items()}
        | dict(zip(edges, [*row["phase_band"], *row["amplitude_band"]], strict=True))
        | {name: ", ".join(row[name]) for name in ("channels", "beneath")}
        | {"fault": row["judged"].fault}
        | _ends(row)
        | _of_its_component(row)
        for row in found
    ]
    columns = [*_CELL, *_SHAPE, *passes.values(), "verdict", "channels", *_MEASURED, *edges]
    columns += ["fault", "beneath", *Carrier._fields, "source", "sources", "seen_in"]
    if any("component" in row for row in found):
        columns += _OF_A_COMPONENT
    if any(row["link"] for row in found):
        columns.append("link")
    return pd.DataFrame(rows, columns=columns)


def _ends(row: Row) -> dict[str, str]:
    """In tables, ``channel`` and ``channels`` are the target's."""
    if not row["link"]:
        return {"source": row["channel"], "sources": ", ".join(row["channels"])}
    links = [row["recording"].links[label] for label in row["channels"]]
    return {
        "link": row["channel"],
        "source": row["link"].source,
        "channel": row["link"].target,
        "sources": ", ".join(dict.fromkeys(link.source for link in links)),
        "channels": ", ".join(dict.fromkeys(link.target for link in links)),
    }


def _of_its_component(row: Row) -> dict[str, Any]:
    """One that no channel shows is listed where its patterns are greatest."""
    if (source := row.get("component")) is None:
        return {"seen_in": "channels"}
    values = source.tested.zscore, source.depth, source.sources
    facts = dict(zip(_OF_A_COMPONENT, values, strict=True)) | {"seen_in": "both"}
    if row.get("is_component"):
        slow, fast = source.strongest("slow"), source.strongest("fast")
        facts |= {"source": slow, "sources": slow, "channel": fast, "channels": fast}
        facts |= {"seen_in": "component"}
    return facts


def peak_of(row: Row) -> Peak:
    """In the recording as it was when the finding was made, without any artefact above it."""
    return Part(row["recording"], None).peak(
        row["channel"], row["phase_band"], row["amplitude_band"]
    )


def by_stage(found: list[Row], recording: Recording, p: FindParameters) -> pd.DataFrame:
    """Each finding's depth and phase in each stage or event. Without any, the table is empty.

    The depth is freed of the bias that noise gives a short stage. With under thirty slow cycles
    there is none. The p-values are corrected over a finding's stages, by Holm's method.
    """
    labelled, rows = recording.labelled, []
    for number, row in enumerate(found if labelled else [], 1):
        signal = peak_of(row).signal
        whole = Modulation.of(signal, row["phase_band"], row["amplitude_band"], p.decomposition)
        for stage, spans in labelled.items():
            part = whole.during(spans)
            seconds = len(part.terms) / signal.info["sfreq"]
            rows.append({"finding": number, "stage": stage, "seconds": seconds})
            if seconds * row["phase"] >= _FEWEST_CYCLES:
                rows[-1] |= part.estimate(unbiased=True)._asdict() | {"pvalue": part.pvalue()}
    table = pd.DataFrame(rows, columns=["finding", "stage", "seconds", *Estimate._fields, "pvalue"])
    corrected = table.groupby("finding")["pvalue"].transform(stats.adjust_pvalues, method="holm")
    return table.assign(pvalue_corrected=corrected)


def between_channels(finding: Row, p: FindParameters) -> tuple[str, list[Check]] | None:
    """The strongest significant pair of channels in a finding's bands, with its checks."""
    recording = finding["recording"]
    bands = {name: finding[name] for name in ("phase_band", "amplitude_band")}
    others = [name for name in recording.raw.ch_names if name != finding["channel"]]
    pairs = [
        pair for name in others for pair in ((finding["channel"], name), (name, finding["channel"]))
    ]
    if not pairs:
        return None
    settings = {"estimator", "surrogate", "n_surrogates", "decomposition", "n_jobs"}
    result = coupling(
        recording.raw,
        band_pairs=[tuple(bands.values())],
        pairs=pairs,
        keep_null=True,
        seed=recording.seed,
        **p.model_dump(include=settings),
    )
    passed = (stats.max_zscore_pvalues(result, over="pair") <= p.alpha).values.ravel()
    if not passed.any():
        return None
    values, statistic = result["value"].values.ravel(), get("estimator", p.estimator).statistic
    best = pairs[np.where(passed, statistic(values) if statistic else values, -np.inf).argmax()]
    outcomes = [
        check(recording.raw, picks=list(best), **bands) for check in (leakage, shared_rhythm)
    ]
    return " → ".join(best), outcomes


def event_related(result: xr.Dataset, recording: Recording, p: FindParameters) -> xr.Dataset | None:
    """Coupling across trials at the channel and phase frequency with the largest z-score."""
    epochs = recording.epochs
    if epochs is None or len(epochs) < _FEWEST_EPOCHS:
        return None
    cell: Any = result["zscore"].fillna(-np.inf).argmax(...)
    best = result.isel(phase=cell["phase"], channel=cell["channel"])
    slow = best["phase_low"].item(), best["phase_high"].item()
    peak = Part(recording, None).peak(best["channel"].item(), slow, fast_bands(best)[0])
    bands = np.array(fast_bands(best))
    found = measures.event_related_coupling(
        peak.recording.whole_epochs,
        phase_band=slow,
        amplitude=bands.mean(axis=1),
        amplitude_width=np.diff(bands).min(),
        picks=peak.channel,
        decomposition=p.decomposition,
    ).isel(channel=0)
    half_step = 0.5 / epochs.info["sfreq"]
    found = found.sel(time=slice(epochs.tmin - half_step, epochs.tmax + half_step))
    corrected = found["pvalue"].copy(data=stats.adjust_pvalues(found["pvalue"], method="fdr"))
    return found.assign(pvalue_corrected=corrected).assign_attrs(
        phase=best["phase"].item(), place=best["channel"].item()
    )


def evoked_response(recording: Recording, channel: str) -> Row | None:
    """The peak of a channel's mean over the trials, if it is far beyond what chance gives."""
    epochs = recording.epochs
    trials = epochs.get_data([channel])[:, 0]
    trials = trials[np.isfinite(trials).all(axis=1)]
    if len(trials) < _FEWEST_EPOCHS:
        return None
    trials = trials - trials.mean(axis=1, keepdims=True)
    mean, spread = trials.mean(axis=0), trials.var(axis=0, ddof=1).mean() ** 0.5
    at = abs(mean).argmax()
    if not abs(mean[at]) * len(trials) ** 0.5 > _CLEAR_RESPONSE * spread > 0:
        return None
    peak: Row = {"time": epochs.times[at], "size": abs(mean[at]) / spread}
    return {"channel": channel, "n_trials": len(trials), **peak}
