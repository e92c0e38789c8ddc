"""What every report records at its end: the participants' measures, and the versions."""

import platform
from collections.abc import Iterable
from importlib import metadata

import pandas as pd

from cfckit.cohort._cohort import Cohort
from cfckit.core._components import Component

_LIBRARIES = ("cfckit", "mne", "numpy", "scipy", "numba", "scikit-learn", "xarray", "pandas")


def versions_of(methods: Iterable[Component]) -> dict[str, str]:
    """The versions of Python, of the main libraries, and of whatever provides the methods."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    providers = {method.provider: method.version for method in methods if method.version}
    return {"python": platform.python_version()} | libraries | providers


def participants_table(cohort: Cohort, measures: pd.DataFrame | None) -> pd.DataFrame:
    """A row per recording, or part of one: the cohort's columns, its quality and its measures."""
    own = cohort.quality
    if measures is not None and "recording" in measures:
        own = own.join(measures.set_index("recording"))
    elif measures is not None:
        own = pd.concat([own, measures.set_axis(own.index)], axis=1)
    given = cohort.table.drop(columns="file")
    given = given.rename(columns={name: f"{name}_given" for name in own})
    return given.join(own).assign(simulated=cohort.simulated)
