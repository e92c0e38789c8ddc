"""Holding a method to its contract. Plugin authors call `check` in their own tests."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import mne
import numpy as np
import pandas as pd

import cfckit
from cfckit._reader_check import reader_trials
from cfckit.core._components import Component
from cfckit.core._errors import AnalysisWarning
from cfckit.core._registry import registry
from cfckit.simulate import drifting_phase, modulated_carrier, pink_noise

__all__ = ["check", "failures"]

Trial = tuple[str, Callable[[], Any]]
_SFREQ = 128


def check(name: str) -> None:
    """Raise AssertionError unless the registered method of this name keeps its contract.

    Parameters
    ----------
    name : str
        A method or a study, perhaps with options, as `cfckit.get` takes it. If methods of several
        kinds have that name, all are checked.

    Raises
    ------
    AssertionError
        With a line for each promise that `failures` finds broken.
    """
    found = [f"{promise}: {fault}" for promise, fault in failures(name).items() if fault]
    if found:
        raise AssertionError(f"{name} breaks its contract.\n" + "\n".join(found))


def failures(name: str) -> dict[str, str]:
    """Try a method on small test data, and say which promises of its kind it breaks.

    Parameters
    ----------
    name : str
        As in `check`.

    Returns
    -------
    dict of str
        Each promise, with how it was broken, or "" if it holds. An error during a trial counts as a
        broken promise, and is not raised.

    Examples
    --------
    >>> import cfckit
    >>> cfckit.register(cfckit.NetworkMetric("first_edge", lambda weights: weights[0, 1]))
    >>> cfckit.testing.failures("first_edge")["ignores the order of the nodes"]
    'it does not'
    """
    results = {}
    for method in registry().find(name):
        for promise, trial in _TRIALS[method.kind](method):
            try:
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore", AnalysisWarning)
                    results[promise] = "" if trial() else "it does not"
            except Exception as error:
                results[promise] = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    return results


def _frozen(values: Any) -> Any:
    """Whoever writes to this gets an error."""
    values.flags.writeable = False
    return values


def _noise(n_channels: int, seconds: int) -> Any:
    return _frozen(pink_noise((n_channels, seconds * _SFREQ), sfreq=_SFREQ))


def _coupling(data: Any, **options: Any) -> Any:
    same = cfckit.get("estimator", options.setdefault("estimator", "direct_mi")).bands == "same"
    pair = ("gamma" if same else "theta", "gamma")
    return cfckit.coupling(data, sfreq=_SFREQ, band_pairs=[pair], **options)


def _holds_level(data: Any, **options: Any) -> bool:
    pairs = np.arange(data.shape[-2]).reshape(-1, 2).tolist()
    found = _coupling(data, pairs=pairs, n_surrogates=19, **options)["pvalue"]
    if (rate := float((found <= 0.05).mean())) > 0.09:
        raise AssertionError(f"{rate:.0%} of p-values are at or below 0.05")
    return True


@contextlib.contextmanager
def _also_registered(method: Component) -> Iterator[str]:
    table = registry()._table(method.kind)
    table[method.name] = method
    try:
        yield method.name
    finally:
        del table[method.name]


def _estimator(method: Any) -> Iterator[Trial]:
    data, name = _noise(3, 12), method.label
    grid = {
        "pairs": "all",
        "window": 4,
        "step": 1.3,
        "surrogate": "cut_swap",
        "n_surrogates": 4,
        "keep_null": True,
    }

    def agrees() -> bool:
        with _also_registered(
            dataclasses.replace(method, name="_plain", fast=None, chosen={})
        ) as plain:
            fast, slow = (_coupling(data, estimator=n, **grid) for n in (name, plain))
        return all(
            np.allclose(fast[v], slow[v], 1e-4, 1e-4, equal_nan=True) for v in ("value", "null")
        )

    def works_around_a_gap() -> bool:
        holed = data.copy()
        holed[0, 0] = np.nan
        values = _coupling(holed, estimator=name)["value"]
        return bool(np.isfinite(values).all())

    yield (
        "gives a value for every window and pair, and changes no input",
        lambda: np.isfinite(
            _coupling(data, estimator=name, **grid)["value"].values[..., 0, 1:]
        ).all(),
    )
    yield (
        "gives the same for one thread and for two",
        lambda: _coupling(data, estimator=name, n_jobs=1, **grid).equals(
            _coupling(data, estimator=name, n_jobs=2, **grid)
        ),
    )
    yield (
        "gives NaN for a flat channel",
        lambda: _coupling(data * [[0], [1], [1]], estimator=name)["value"].isnull()[0, 0, 0],
    )
    yield "never sees NaN", works_around_a_gap
    if method.fast:
        yield "has a fast path that equals its definition", agrees
    yield (
        "holds the level in noise",
        lambda: _holds_level(
            _noise(400, 20), estimator=name, surrogate="cut_swap", window=4, null="pooled"
        ),
    )


def _surrogate(method: Any) -> Iterator[Trial]:
    epochs = _frozen(np.random.default_rng(0).standard_normal((20, 30, 2 * _SFREQ)))
    options = {"surrogate": method.label, "n_surrogates": 5, "keep_null": True}

    def null(seed: int, scale: float = 1) -> Any:
        return _coupling(epochs[:, :2] * scale, seed=seed, **options)["null"]

    yield "gives the same for one seed, and changes no input", lambda: null(0).equals(null(0))
    # Few shifts are allowed, so two seeds may well draw the same ones.
    yield "gives others for another seed", lambda: any(not null(0).equals(null(s)) for s in (1, 2))
    yield "survives a flat channel", lambda: null(0, 0).isnull().all()
    yield "holds the level in white noise", lambda: _holds_level(epochs, surrogate=method.label)


def _selector(method: Any) -> Iterator[Trial]:
    def modes(data: Any) -> Any:
        bands = {"theta": [4, 8], "beta": [15, 29], "gamma": [30, 45]}
        return cfckit.dominant_modes(
            data, sfreq=_SFREQ, bands=bands, selector=method.label, n_surrogates=1000
        )["mode"]

    data = _noise(4, 30)
    yield (
        "gives one valid index per cell, the same each time",
        lambda: modes(data).equals(modes(data)),
    )
    yield (
        "gives no mode where all values are NaN",
        lambda: not modes(data * [[0], [1], [1], [1]])[:, 0].any(),
    )
    if method.needs != "values":
        yield "finds few modes in noise", lambda: (modes(data) > 0).mean() < 0.05


def _decomposition(method: Any) -> Iterator[Trial]:
    phase = 2 * np.pi * 10 * np.arange(20 * _SFREQ) / _SFREQ
    waves = _frozen(np.cos(phase) * np.ones((2, 3, 1)))

    def analytic(signal: Any) -> Any:
        return method.analytic(signal, _SFREQ, (8.0, 12.0))

    yield "keeps the shape, and changes no input", lambda: analytic(waves).shape == waves.shape
    yield (
        "puts phase 0 at the peaks",
        lambda: np.abs(np.angle(analytic(waves) * np.exp(-1j * phase))[..., 500:-500]).max() < 0.05,
    )
    yield "gives 0 for a flat signal", lambda: not analytic(0 * waves).any()

    def follows_response(frequency: float) -> bool:
        turns = np.exp(1j * phase * frequency / 10)
        gain = method.response(np.array([frequency]), _SFREQ, (8.0, 12.0))
        return np.allclose((analytic(turns.real) / turns)[500:-500], gain, atol=0.02)

    if method.response:
        yield "has the response that it states", lambda: all(map(follows_response, (6, 8, 10, 13)))


def _graphs() -> list[Any]:
    weights = np.random.default_rng(0).random((8, 8))
    halves = np.kron(np.eye(2), np.ones((4, 4)))
    return [
        _frozen(g)
        for g in (weights, weights + weights.T, (weights + weights.T) * halves, 0 * weights)
    ]


def _network_metric(method: Any) -> Iterator[Trial]:
    yield (
        "gives a number for directed, disconnected and empty graphs",
        lambda: np.isfinite([method(g) for g in _graphs()]).all(),
    )
    yield (
        "ignores the order of the nodes",
        lambda: all(np.isclose(method(g), method(g[::-1, ::-1])) for g in _graphs()),
    )


def _network_filter(method: Any) -> Iterator[Trial]:
    yield (
        "keeps each weight or sets it to 0",
        lambda: all(((method(g) == g) | (method(g) == 0)).all() for g in _graphs()),
    )
    yield (
        "keeps a symmetric graph symmetric",
        lambda: all((method(g) == method(g).T).all() for g in _graphs()[1:]),
    )


def _model(method: Any) -> Iterator[Trial]:
    labels, noise = np.arange(60) % 2, np.random.default_rng(0).standard_normal((60, 3))

    def merit(effect: float) -> float:
        data = _frozen(noise + effect * labels[:, None])
        if method.kind == "regressor":
            return (1 + cfckit.stats.regress(data, labels, regressor=method.label).r2) / 2
        return cfckit.stats.classify(
            data, list(labels), classifier=method.label, n_permutations=0
        ).balanced_accuracy

    yield "learns a plain effect, and changes no input", lambda: merit(5) > 0.85
    yield "learns nothing from noise", lambda: merit(0) < 0.72
    yield "gives the same each time", lambda: merit(1) == merit(1)


def _artefact_check(method: Any) -> Iterator[Trial]:
    noise = _noise(2, 60)
    theta = drifting_phase(noise.shape[1], sfreq=_SFREQ, frequency=6)
    coupled = noise + 2 * np.cos(theta) + modulated_carrier(theta, sfreq=_SFREQ, frequency=37)
    info = mne.create_info(["Cz", "Pz"], _SFREQ, "eeg")

    def outcome(data: Any) -> Any:
        raw = mne.io.RawArray(_frozen(1e-5 * data), info, verbose="error")
        recording = cfckit.study.Recording("", "", raw, 0, pd.DataFrame())
        return method.apply(cfckit.findings.Peak(recording, "Cz", (4, 8), (28, 46)))

    yield (
        "gives a Check or None, and changes no input",
        lambda: isinstance(outcome(noise), cfckit.checks.Check | None),
    )
    yield "gives the same each time", lambda: str(outcome(noise)) == str(outcome(noise))
    yield "lets plain modulation pass", lambda: getattr(outcome(coupled), "passed", True)


def _detector(method: Any) -> Iterator[Trial]:
    rate, times = 1250, np.arange(75_000) / 1250
    signal = pink_noise(len(times), sfreq=rate)
    for place, frequency in enumerate((1, 6, 13, 20, 40, 150), 1):
        cycles = frequency * (times - 8 * place)
        signal += 5 * np.exp(-((cycles / 5) ** 2)) * np.cos(2 * np.pi * cycles)

    def events(values: Any) -> Any:
        return cfckit.detect(_frozen(1e-5 * values), sfreq=rate, detector=method)

    def are_in_order() -> bool:
        found = events(signal)
        return found["peak"].between(found["onset"], found["onset"] + found["duration"]).all()

    yield "finds an event among bursts of many frequencies", lambda: len(events(signal)) > 0
    yield "puts each peak within its event", are_in_order
    yield "gives the same each time", lambda: events(signal).equals(events(signal))
    yield "finds events beside a gap", lambda: len(events(np.where(times > 58, np.nan, signal))) > 0
    yield "copes with a second of signal", lambda: events(signal[:rate]) is not None


def _study(method: Any) -> Iterator[Trial]:
    from cfckit.reporting._notebooks import find_study

    model = method.parameters()
    yield (
        "has a notebook with a parameters cell and a Run",
        lambda: find_study(method.notebook).name == method.name,
    )
    yield (
        "describes every parameter",
        lambda: all(field.description for field in model.model_fields.values()),
    )
    yield (
        "accepts its defaults and its paper's",
        lambda: all(model.from_values({"published": p}) for p in (False, True)),
    )


_TRIALS = {
    "estimator": _estimator,
    "surrogate": _surrogate,
    "selector": _selector,
    "decomposition": _decomposition,
    "network_metric": _network_metric,
    "network_filter": _network_filter,
    "classifier": _model,
    "regressor": _model,
    "reader": reader_trials,
    "check": _artefact_check,
    "detector": _detector,
    "study": _study,
}
