"""tensorpac's estimators and its filter, by name. Surrogates and p-values stay with the engine."""

import cfckit
from cfckit_tensorpac import _estimators, _filter


@cfckit.hookimpl
def cfckit_estimators() -> list[cfckit.Estimator]:
    return _estimators.ESTIMATORS


@cfckit.hookimpl
def cfckit_decompositions() -> list[cfckit.Decomposition]:
    return [_filter.FILTER]
