"""The Jupyter kernel that runs a notebook, in this Python environment.

This module imports little, so that a kernel can start while its caller is still importing.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, Self

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.utils import run_sync  # type: ignore[attr-defined]

from cfckit.reporting._handover import kernel_environment

_WARM_UP = """\
from cfckit.core._importing import lasting_objects
with lasting_objects():
    import cfckit.study
    import cfckit.core._registry
    cfckit.core._registry._discover()
"""


class StudyError(RuntimeError):
    """A notebook failed for another reason than bad input."""


class _Manager(AsyncKernelManager):
    """The kernel that a notebook names may belong to another environment, so this takes `spec`."""

    def __init__(self, spec: KernelSpec) -> None:
        super().__init__()
        self._spec, self.clients = spec, list[Any]()

    @property
    def kernel_spec(self) -> KernelSpec:
        return self._spec

    def client(self, **options: Any) -> Any:
        self.clients.append(super().client(**options))
        return self.clients[-1]


class JupyterKernel:
    """A kernel that starts at once, imports what every notebook needs, and ends with its block.

    Attributes
    ----------
    private : Path
        A folder for what is handed to the kernel.
    """

    def __init__(self) -> None:
        # On Windows, pyzmq says that it starts a thread to make up for the event loop.
        warnings.filterwarnings("ignore", "Proactor event loop", RuntimeWarning)
        self._folder = tempfile.TemporaryDirectory(prefix="cfckit-", ignore_cleanup_errors=True)
        self.private = Path(self._folder.name)
        self.manager = _Manager(_spec(kernel_environment(self.private)))
        run_sync(self.manager.start_kernel)()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """A kernel that has run a notebook gets the time to remove its temporary files."""
        manager = self.manager
        try:
            if run_sync(manager.is_alive)():
                run_sync(manager.shutdown_kernel)(now=not manager.clients)
        finally:
            run_sync(manager.cleanup_resources)()
            while manager.clients:
                manager.clients.pop().stop_channels()
            self._folder.cleanup()


def _spec(environment: dict[str, str]) -> KernelSpec:
    command = [sys.executable, "-P", "-m", "ipykernel", "-f", "{connection_file}"]
    command += ["--HistoryManager.enabled=False", "--log-level=CRITICAL"]
    command += [f"--IPKernelApp.exec_lines=exec({_WARM_UP!r}, dict())"]
    search_path = [path for path in sys.path if path]
    variables = {**environment, "PYTHONPATH": os.pathsep.join(search_path)}
    variables["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or the kernel's debugger prints a warning
    # The manager reads $ in these values as the start of a variable.
    return KernelSpec(
        argv=command, language="python", env={k: v.replace("$", "$$") for k, v in variables.items()}
    )
