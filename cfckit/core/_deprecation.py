"""Names that a release offered, and that now live elsewhere."""

import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def moved(package: str, homes: Mapping[str, str], advice: str) -> Callable[[str], Any]:
    """A module's ``__getattr__``, which keeps old names importable with a DeprecationWarning.

    Parameters
    ----------
    package : str
        The module's ``__name__``.
    homes : dict
        For each old name, the module that holds it now.
    advice : str
        What to use instead.

    Returns
    -------
    callable
        To be assigned to ``__getattr__`` in that module.
    """

    def look_up(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        message = f"{package}.{name} keeps working, but is deprecated. {advice}"
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        return getattr(import_module(homes[name]), name)

    return look_up
