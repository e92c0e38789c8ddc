"""Named bands in one recording: the depth of each planned test, and a network's links."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._links import Link
from cfckit.cohort._loading import Recording
from cfckit.core._components import ArtefactCheck
from cfckit.core._words import counted, format_p
from cfckit.findings import _network as network
from cfckit.findings._clusters import band_names
from cfckit.findings._depth import Modulation
from cfckit.findings._links import with_drivers
from cfckit.findings._maps import bands_at, search_like, unmixed_form
from cfckit.findings._peak_findings import Row, findings_table
from cfckit.findings._section import Block, Finding, Methods, Plot, Result, Table
from cfckit.findings._verdicts import DOUBTFUL, MIXING, MODULATION, Verdict, answer_of
from cfckit.findings._words import hertz
from cfckit.parameters._search import FindParameters

_EDGES = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]


def _cells(grid: xr.Dataset, recording: Recording) -> Iterator[tuple[dict[str, Any], Link]]:
    """Each cell that has a value, as a row of a table."""
    names = band_names(grid)
    for i, j, k in np.argwhere(grid["value"].notnull().values).tolist():
        label = str(grid["channel"].values[k])
        link = recording.links.get(label, Link(label, label, ((label, label),)))
        row = {"bands": names[i, j], "link": label, "source": link.source, "channel": link.target}
        row |= {side: grid[side].values[at] for side, at in (("phase", i), ("amplitude", j))}
        row |= dict(zip(_EDGES, np.ravel(list(bands_at(grid, i, j).values())), strict=True))
        row |= {n: float(grid[n].values[i, j, k]) for n in ("value", "zscore", "pvalue_corrected")}
        yield row, link


def _squared_depth(blocks: Any) -> tuple[float, float]:
    """The mean over pairs, from products of different blocks; and its error, by the jackknife."""
    products, n = (blocks @ blocks.conj().T).real / blocks.shape[1], len(blocks)
    np.fill_diagonal(products, 0)
    without_each = (products.sum() - 2 * products.sum(axis=0)) / (n - 1) / (n - 2)
    return float(products.sum() / n / (n - 1)), float(np.sqrt((n - 1) * without_each.var()))


def planned_depths(
    grid: xr.Dataset, found: Sequence[Row], recording: Recording, p: FindParameters
) -> Iterator[Block]:
    """The depth of every planned test with its interval, whether significant or not."""
    rows, raw = [], with_drivers(recording)
    for row, link in _cells(grid, recording):
        slow, fast = (
            (row["phase_low"], row["phase_high"]),
            (row["amplitude_low"], row["amplitude_high"]),
        )
        each = [Modulation.of(raw, slow, fast, p.decomposition, pair=pair) for pair in link.pairs]
        blocks = np.transpose([one.blocks()[1] for one in each])
        squared, error = _squared_depth(blocks)
        margin = scipy.stats.t.ppf(0.975, len(blocks) - 1) * error
        depths = np.sqrt(np.maximum(0, squared + np.array([0, -margin, margin])))
        if len(each) == 1:  # a length has an exact interval
            depths = np.array(each[0].estimate(unbiased=True)[:3])
        row |= dict(zip(("depth", "depth_low", "depth_high"), depths, strict=True))
        place = row["link"], row["phase"], row["amplitude"]
        own = (f["verdict"] for f in found if (f["channel"], f["phase"], f["amplitude"]) == place)
        rows.append(row | {"n_pairs": len(each), "verdict": next(own, "")})
    table = pd.DataFrame(rows)
    for row in table.nlargest(p.n_findings, "zscore").to_dict("records"):
        depth, low, high = (100 * row[name] for name in ("depth", "depth_low", "depth_high"))
        bands = (
            hertz(row["phase_low"], row["phase_high"]),
            hertz(row["amplitude_low"], row["amplitude_high"]),
        )
        kind = "pooled depth" if row["n_pairs"] > 1 else "depth"
        yield Finding(
            f"{row['link']}: the planned test of {row['bands']} coupling ({' × '.join(bands)}) "
            f"gives a {kind} of {depth:.1f}% (95% CI {low:.1f}-{high:.1f}%; corrected "
            f"{format_p(row['pvalue_corrected'])})."
        )
    caption = "Every planned test. The depth is free of the bias of noise."
    yield Table(table.drop(columns=["link", "phase", "amplitude"]), "planned", caption, rows=40)


def links_within_a_band(
    grid: xr.Dataset, recording: Recording, cohort: Cohort, checks: Sequence[ArtefactCheck]
) -> dict[str, list[Block]]:
    """The sections of `find`. A link must show in the estimator's unmixed form too."""
    p, estimator = cohort.parameters, grid.attrs["estimator"]
    unmixed = unmixed_form(grid) if any(check.verdict == MIXING for check in checks) else ""
    apart = grid
    if unmixed not in ("", estimator):
        apart = search_like(grid, recording, estimator=unmixed, n_jobs=p.n_jobs)
    table = pd.DataFrame(row for row, _ in _cells(grid, recording))
    is_lagged = apart["pvalue_corrected"].values[grid["value"].notnull().values] <= p.alpha
    is_significant = table["pvalue_corrected"] <= p.alpha
    table["verdict"] = np.where(is_significant, np.where(is_lagged, MODULATION, MIXING), DOUBTFUL)
    passing = table[is_significant].sort_values(["verdict", "zscore"], ascending=False)
    passing = passing.assign(channels=passing["channel"], sources=passing["source"])
    passing = passing.assign(fault=np.where(passing["verdict"] == MIXING, MIXING, ""), beneath="")
    verdicts = [Verdict(verdict) for verdict in passing["verdict"]]
    text = f"Of {counted(len(table), 'link')}, {len(passing) or 'none'} passed by {estimator}."
    if unmixed not in ("", estimator) and len(passing):
        sound = (passing["verdict"] == MODULATION).sum()
        text += f" Of those, {sound or 'none'} also passed by {unmixed}, which mixing cannot fool."
    means = grid["value"].mean(["phase", "amplitude"])
    shown = means.copy(
        data=(grid["pvalue_corrected"] <= p.alpha).any(["phase", "amplitude"]).values
    )
    caption = "The links, and the strongest of the significant ones on the head."
    return {
        "search": [
            Result(grid, "comodulogram"),
            Plot(partial(network.links, means, shown, cohort, estimator), "network", caption),
            Table(table.drop(columns=["phase", "amplitude"]), "links", "Every link.", rows=20),
            Table(passing.reindex(columns=findings_table([], []).columns), "findings"),
        ],
        "checks": [Finding(text, "Is there coupling between channels?", answer_of(verdicts))],
        "methods": [
            Methods(f"A link was put down to mixing unless it also passed with {unmixed}.")
            if unmixed
            else Methods("The links were not checked for mixing.")
        ],
    }
