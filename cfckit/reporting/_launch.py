"""From a study's name and its parameters to a report folder."""

import importlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Any

from cfckit.cohort._given import as_cohort
from cfckit.core._errors import InputError
from cfckit.reporting._data_source import check_source
from cfckit.reporting._folder import SUMMARY, drafting
from cfckit.reporting._handover import hand_over
from cfckit.reporting._jupyter import JupyterKernel
from cfckit.reporting._notebooks import default_out, edited_values, find_study


def report(
    study: str | PathLike[str],
    *,
    data: Any = None,
    design: Any = None,
    out: str | PathLike[str] | None = None,
    **parameters: Any,
) -> Path:
    """Run a study and write its report. A run that fails leaves an earlier report whole.

    Parameters
    ----------
    study : str or path
        One of ``cfckit.names("study")``, or an edited copy of a study's notebook.
    data : path, Raw, Epochs, array, or a list of them, optional
        As in `compare` or, for a study of one recording, `find`. By default, the study's simulated
        cohort.
    design : DataFrame, optional
        Who is who in a list of recordings, as in `compare`.
    out : path, optional
        The report folder; by default ``reports/STUDY``. An earlier report there that is of other
        data, or was edited, is kept beside it, in ``FOLDER-earlier-1`` and so on.
    **parameters : dict
        The study's parameters; ``cfckit describe STUDY`` lists them.

    Returns
    -------
    Path
        The folder's ``report.html``. Beside it are the notebook as it ran, ``parameters.yaml``,
        ``summary.json``, ``references.bib``, and ``figures/``, ``tables/`` and ``results/``.

    Examples
    --------
    A quick look at 20 s of one channel, in which theta drives gamma. This takes some seconds.

    >>> import json
    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(4000, sfreq=200, frequency=6)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=200, frequency=40)
    >>> np.save("rest.npy", np.cos(theta) + gamma + simulate.pink_noise(4000, sfreq=200))
    >>> page = cfckit.report(
    ...     "recording", data="rest.npy", out="look", sfreq=200, unit="uV", n_findings=1
    ... )
    >>> summary = json.loads(page.with_name("summary.json").read_text("utf-8"))
    >>> page.name, "theta–gamma coupling" in summary["findings"][0]
    ('report.html', True)
    """
    if data is not None:
        data = as_cohort(data, design, is_one=find_study(study).parameters().takes_one_recording)
    elif design is not None:
        raise InputError("design needs data. Give the recordings too.")
    return run_study(study, data, out, parameters)


def run_study(
    name: Any, data: Any, out: Any, *layers: Mapping[str, Any], kernel: JupyterKernel | None = None
) -> Path:
    """`report`, with parameters in layers of which the later win, and maybe a running kernel."""
    study = find_study(name)
    edited = edited_values(study)
    own_data, own_out = edited.pop("data", None), edited.pop("out", None)
    data, out = data or own_data, out or own_out
    parameters = study.parameters().from_values(edited, *layers)
    source = as_cohort(data) if data else None
    check_source(study, source, parameters)
    folder = Path(out or default_out(study)).expanduser().absolute()
    path = str(source) if isinstance(source, Path) else None
    values = {"data": path, "out": str(folder)} | parameters.model_dump(mode="json")

    with drafting(folder) as draft, ThreadPoolExecutor(1) as meanwhile:
        with kernel or JupyterKernel() as running:
            # These take over a second to import, so the kernel starts first.
            from cfckit.reporting._execution import execute

            export = meanwhile.submit(importlib.import_module, "cfckit.reporting._export")
            hand_over(running.private, draft, None if path else source)
            execute(running, study.notebook, draft / "report.ipynb", values)
            if not (draft / SUMMARY).exists():
                raise InputError(f"{study.notebook.name} made no report. End it with run.finish().")
            page = meanwhile.submit(export.result().render, draft, study.title)
        page.result()
    return folder / "report.html"
