"""What the process that runs a notebook hands to the notebook's kernel."""

import os
from pathlib import Path

import cloudpickle

from cfckit.core._kinds import KINDS
from cfckit.core._registry import REGISTERED, register, registry

_DRAFT, _METHODS = "CFCKIT_DRAFT", "CFCKIT_REGISTERED"


def kernel_environment(draft: Path, private: Path) -> dict[str, str]:
    """The variables that name the draft folder, and a file in `private` of registered methods."""
    methods = [m for kind in KINDS for m in registry().methods(kind) if m.provider == REGISTERED]
    (private / "registered").write_bytes(cloudpickle.dumps(methods))
    return {_DRAFT: str(draft), _METHODS: str(private / "registered")}


def register_handed_methods() -> None:
    """In a kernel, register what `cfckit.register` was given in the process that started it."""
    if path := os.environ.get(_METHODS):
        for component in cloudpickle.loads(Path(path).read_bytes()):
            register(component)


def handed_draft() -> Path | None:
    """The draft folder to fill; None in a notebook that was opened by hand."""
    return Path(os.environ[_DRAFT]) if _DRAFT in os.environ else None
