"""The kinds of plugin, by name."""

from cfckit.core import _components as components
from cfckit.core._reader import Reader

KINDS: dict[str, type[components.Component]] = {
    contract.kind: contract
    for contract in (
        components.Estimator,
        components.Surrogate,
        components.Selector,
        components.Decomposition,
        components.NetworkMetric,
        components.NetworkFilter,
        components.Classifier,
        components.Regressor,
        components.ArtefactCheck,
        Reader,
        components.Study,
    )
}
