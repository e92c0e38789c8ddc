"""One method of each common kind, through cfckit's public names alone."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import cfckit


def peak_bias(phase: Any, amplitude: Any, *, harmonic: int = 1) -> Any:
    """How much of the fast amplitude falls on the slow wave's peak."""
    return (amplitude * np.cos(harmonic * phase)).mean(-1) / amplitude.mean(-1)


def _terms(phase: Any, amplitude: Any, *, harmonic: int = 1) -> Any:
    return [[(np.cos(harmonic * phase), amplitude)], [(None, amplitude)]]


def even_shifts(allowed: Any, n: int, rng: np.random.Generator) -> Any:
    """Shift the source by amounts that are spread evenly, from a random start.

    Keeps: both series. Destroys: their alignment. Null hypothesis: they are unrelated.
    """
    return np.unique(allowed[((np.arange(n) + rng.random()) / n * len(allowed)).astype(int)])


def smallest_p(candidates: cfckit.Candidates) -> Any:
    """The smallest p-value, if it passes Bonferroni's correction."""
    pvalue = np.nan_to_num(candidates.pvalue, nan=1)
    return np.where(pvalue.min(axis=0) <= candidates.q / len(pvalue), pvalue.argmin(axis=0), -1)


def largest_degree(adjacency: Any) -> float:
    """The most neighbours that any node has."""
    links = np.asarray(adjacency) != 0
    return ((links | links.T) & ~np.eye(len(links), dtype=bool)).sum(axis=1).max(initial=0)


def lda() -> Any:
    """Linear discriminant analysis with shrinkage."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def heavy_tails(peak: Any, *, most: float = 10) -> Any:
    """The channel's kurtosis is over `most`, as that of spikes is. Gaussian noise has 3."""
    values = peak.signal.get_data([peak.channel], reject_by_annotation="omit")[0]
    kurtosis = np.mean((values - values.mean()) ** 4) / values.var() ** 2
    reason = f"The channel's kurtosis is {kurtosis:.1f}."
    return cfckit.checks.Check("heavy_tails", bool(kurtosis <= most), kurtosis, reason)


@cfckit.hookimpl
def cfckit_estimators() -> list[cfckit.Estimator]:
    estimator = cfckit.Estimator(
        "peak_bias",
        inputs=("phase", "amplitude"),
        score=peak_bias,
        fast=cfckit.SumOfProducts(_terms, combine=np.divide),
        statistic=np.abs,
        title="the bias of the amplitude toward the peak",
        reference=(
            "Penny WD, Duzel E, Miller KJ, Ojemann JG (2008). Testing for nested oscillation. J "
            "Neurosci Methods 174:50-61."
        ),
    )
    return [estimator]


@cfckit.hookimpl
def cfckit_surrogates() -> list[cfckit.Surrogate]:
    return [cfckit.Surrogate("even_shifts", shifts=even_shifts, title="evenly spread shifts")]


@cfckit.hookimpl
def cfckit_selectors() -> list[cfckit.Selector]:
    return [cfckit.Selector("smallest_p", smallest_p, title="the one with the smallest p")]


@cfckit.hookimpl
def cfckit_network_metrics() -> list[cfckit.NetworkMetric]:
    return [cfckit.NetworkMetric("largest_degree", largest_degree)]


@cfckit.hookimpl
def cfckit_classifiers() -> list[cfckit.Classifier]:
    return [cfckit.Classifier("lda", lda, title="linear discriminant analysis")]


@cfckit.hookimpl
def cfckit_checks() -> list[cfckit.ArtefactCheck]:
    check = cfckit.ArtefactCheck(
        "heavy_tails",
        heavy_tails,
        verdict="transient",
        explanation="its channel has heavy tails",
        title="heavy tails",
    )
    return [check]


@cfckit.hookimpl
def cfckit_studies() -> list[cfckit.Study]:
    study = cfckit.Study(
        "mean-coupling",
        Path(__file__).with_name("mean-coupling.ipynb"),
        parameters=lambda: import_module("cfckit_example.study").Parameters,
        simulate=lambda *arguments: import_module("cfckit_example.study").simulate(*arguments),
        title="Mean coupling by group",
        description="Whether groups differ in their mean coupling.",
    )
    return [study]
