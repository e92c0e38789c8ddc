"""Executing a notebook with papermill."""

import errno
import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import papermill
from nbclient.exceptions import DeadKernelError

from cfckit.compute._progress import Relay
from cfckit.core._errors import InputError
from cfckit.reporting._folder import not_written
from cfckit.reporting._jupyter import JupyterKernel, StudyError

_SLOWEST_START = 1800  # seconds; it includes the imports, maybe from a cluster's shared disk
_OF_WRITING = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS
_OF_ANY_FILE = errno.EACCES, errno.EPERM, errno.EIO, errno.ENAMETOOLONG, errno.ENOENT
_MEMORY = (
    "Lower what is held at once: fewer channels (picks), a shorter duration, a longer step, or "
    "fewer cores (--jobs)."
)


def execute(
    kernel: JupyterKernel, notebook: Path, output: Path, parameters: Mapping[str, Any]
) -> None:
    """Run a notebook. `output` lies in the draft folder, which the notebook fills."""
    logging.getLogger("papermill").addHandler(logging.NullHandler())
    logging.getLogger("papermill.translators").setLevel(logging.ERROR)
    with Relay() as relay:
        try:
            papermill.execute_notebook(
                _literal(notebook),
                _literal(output),
                dict(parameters),
                kernel_name="python3",
                km=kernel.manager,
                start_timeout=_SLOWEST_START,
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


def _translated(error: Any, out: Path) -> BaseException:
    if error.ename == "InputError":
        return InputError(error.evalue)
    if error.ename == "KeyboardInterrupt":
        return KeyboardInterrupt()
    # Some faults can only be those of writing. The others are, if they name a file of the draft.
    for number in (*_OF_WRITING, *(_OF_ANY_FILE if ".draft-" in error.evalue else ())):
        if os.strerror(number) in error.evalue:
            return not_written(out, number)
    if error.ename.endswith(("MemoryError", "TerminatedWorkerError")):
        return StudyError(f"The analysis ran out of memory. {_MEMORY}")
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    return StudyError(f"The notebook failed in cell {error.exec_count}:\n{trace}")
