"""The methods and studies that come with cfckit, written like any other plugin."""

import cfckit
from cfckit_builtin import checks, readers, studies
from cfckit_builtin.classifiers import _scikit
from cfckit_builtin.decompositions import _butterworth, _morlet
from cfckit_builtin.detectors import _bursts, _slow_waves
from cfckit_builtin.estimators import (
    _depth,
    _envelopes,
    _events,
    _linear_model,
    _phase_lag,
    _phase_locking,
    _tort,
    _transfer_entropy,
    _vector_length,
)
from cfckit_builtin.networks import _filters, _metrics
from cfckit_builtin.selectors import _maxima
from cfckit_builtin.surrogates import _shifts, _signals


@cfckit.hookimpl
def cfckit_estimators() -> list[cfckit.Estimator]:
    return [
        *_phase_locking.ESTIMATORS,
        *_vector_length.ESTIMATORS,
        _tort.TORT_MI,
        _depth.DEPTH,
        _depth.WEIGHTED_DEPTH,
        _linear_model.GLM_PAC,
        _phase_locking.NM_PLV,
        *_events.ESTIMATORS,
        _envelopes.AEC,
        _phase_lag.DPLI,
        _phase_lag.WPLI,
        _transfer_entropy.DSTE,
    ]


@cfckit.hookimpl
def cfckit_surrogates() -> list[cfckit.Surrogate]:
    return [_shifts.CUT_SWAP, _shifts.TRIAL_SWAP, *_signals.SURROGATES]


@cfckit.hookimpl
def cfckit_selectors() -> list[cfckit.Selector]:
    return _maxima.SELECTORS


@cfckit.hookimpl
def cfckit_decompositions() -> list[cfckit.Decomposition]:
    return [_butterworth.BUTTERWORTH, _morlet.MORLET]


@cfckit.hookimpl
def cfckit_network_metrics() -> list[cfckit.NetworkMetric]:
    return _metrics.METRICS


@cfckit.hookimpl
def cfckit_classifiers() -> list[cfckit.Classifier]:
    return _scikit.CLASSIFIERS


@cfckit.hookimpl
def cfckit_network_filters() -> list[cfckit.NetworkFilter]:
    return _filters.FILTERS


@cfckit.hookimpl
def cfckit_regressors() -> list[cfckit.Regressor]:
    return [_scikit.SVR]


@cfckit.hookimpl
def cfckit_checks() -> list[cfckit.ArtefactCheck]:
    return checks.CHECKS


@cfckit.hookimpl
def cfckit_detectors() -> list[cfckit.Detector]:
    return [*_bursts.DETECTORS, _slow_waves.SLOW_WAVES]


@cfckit.hookimpl
def cfckit_readers() -> list[cfckit.Reader]:
    return readers.READERS


@cfckit.hookimpl
def cfckit_studies() -> list[cfckit.Study]:
    return studies.STUDIES
