"""What the process that runs a notebook hands to the notebook's kernel."""

import os
from pathlib import Path
from typing import Any

import cloudpickle

from cfckit.core._kinds import KINDS
from cfckit.core._registry import REGISTERED, register, registry

_VARIABLE, _DRAFT, _METHODS, _DATA = "CFCKIT_HANDOVER", "draft", "registered", "data"
IN_MEMORY = "recordings that were given in Python"  # stands where a report gives its data's path


def kernel_environment(private: Path) -> dict[str, str]:
    """The variable that names the `private` folder, which `hand_over` fills later."""
    return {_VARIABLE: str(private)}


def hand_over(private: Path, draft: Path, data: Any) -> None:
    """Leave the kernel the draft folder's path, the registered methods and any data in memory."""
    methods = [m for kind in KINDS for m in registry().methods(kind) if m.provider == REGISTERED]
    (private / _METHODS).write_bytes(cloudpickle.dumps(methods))
    with (private / _DATA).open("wb") as file:
        cloudpickle.dump(data, file)
    (private / _DRAFT).write_bytes(os.fsencode(draft))


def register_handed_methods() -> None:
    """In a kernel, register what `cfckit.register` was given in the process that started it."""
    if private := os.environ.get(_VARIABLE):
        for component in cloudpickle.loads(Path(private, _METHODS).read_bytes()):
            register(component)


def handed_draft() -> Path | None:
    """The draft folder to fill; None in a notebook that was opened by hand."""
    private = os.environ.get(_VARIABLE)
    return Path(os.fsdecode(Path(private, _DRAFT).read_bytes())) if private else None


def handed_data() -> Any:
    """The data that `cfckit.report` got in memory, if any."""
    if not (private := os.environ.get(_VARIABLE)):
        return None
    with Path(private, _DATA).open("rb") as file:
        return cloudpickle.load(file)
