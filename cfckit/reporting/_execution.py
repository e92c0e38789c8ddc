"""Executing a notebook with papermill, in this Python environment."""

import logging
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from cfckit.compute._progress import Relay
from cfckit.core._errors import InputError
from cfckit.reporting._folder import full_disk
from cfckit.reporting._handover import kernel_environment

_MEMORY = (
    "Lower what is held at once: fewer channels (picks), a shorter duration, a longer step, or "
    "fewer cores (--jobs)."
)


class StudyError(RuntimeError):
    """A notebook failed for another reason than bad input."""


def execute(notebook: Path, output: Path, parameters: Mapping[str, Any]) -> None:
    """Run a notebook. `output` lies in the draft folder, which the notebook fills."""
    logging.getLogger("papermill").addHandler(logging.NullHandler())
    logging.getLogger("papermill.translators").setLevel(logging.ERROR)
    with (
        tempfile.TemporaryDirectory(prefix="cfckit-", ignore_cleanup_errors=True) as private,
        Relay() as relay,
        warnings.catch_warnings(),
    ):
        # On Windows, pyzmq says that it starts a thread to make up for the event loop.
        warnings.filterwarnings("ignore", "Proactor event loop", RuntimeWarning)
        environment = kernel_environment(output.parent, Path(private))
        try:
            papermill.execute_notebook(
                _literal(notebook),
                _literal(output),
                dict(parameters),
                kernel_name="python3",
                kernel_manager_class=_manager(environment),
                progress_bar=False,
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                stderr_file=relay,
            )
        except papermill.PapermillExecutionError as error:
            raise _translated(error, output.parent.parent) from None
        except DeadKernelError:
            raise StudyError(
                f"The analysis was killed, most likely for running out of memory. {_MEMORY}"
            ) from None


def _literal(path: Path) -> str:
    """Papermill reads braces in a path as a template."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _manager(environment: dict[str, str]) -> type[AsyncKernelManager]:
    # The kernel that a notebook names may belong to another environment.
    command = [sys.executable, "-P", "-m", "ipykernel", "-f", "{connection_file}"]
    command += ["--HistoryManager.enabled=False", "--log-level=CRITICAL"]
    search_path = [path for path in sys.path if path]
    variables = {**environment, "PYTHONPATH": os.pathsep.join(search_path)}
    variables["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or the kernel's debugger prints a warning
    # The manager reads $ in these values as the start of a variable.
    spec = KernelSpec(
        argv=command, language="python", env={k: v.replace("$", "$$") for k, v in variables.items()}
    )

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            return spec

    return Manager


def _translated(error: Any, out: Path) -> BaseException:
    if error.ename == "InputError":
        return InputError(error.evalue)
    if error.ename == "KeyboardInterrupt":
        return KeyboardInterrupt()
    if re.search("No space left on device|Disk quota exceeded", error.evalue):
        return full_disk(out)
    if error.ename.endswith(("MemoryError", "TerminatedWorkerError")):
        return StudyError(f"The analysis ran out of memory. {_MEMORY}")
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    return StudyError(f"The notebook failed in cell {error.exec_count}:\n{trace}")
