"""A study under every combination of some settings, and which of its conclusions hold in all."""

import itertools
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cfckit.cohort._settings import as_list
from cfckit.core._errors import InputError
from cfckit.reporting import _folder
from cfckit.reporting._file_names import DistinctNames, file_stem
from cfckit.reporting._launch import run_study
from cfckit.reporting._notebooks import default_out, find_study
from cfckit.reporting._overview import joined_summary, overview_page

_MOST_RUNS = 64


def run_varied(
    name: str, data: Any, out: Any, varied: Sequence[str], *layers: Mapping[str, Any]
) -> Path:
    """A report for each combination in a folder of its own, and one page above them."""
    study, choices = find_study(name), {}
    for text in varied:
        key, _, values = text.partition("=")
        choices[key.strip()] = list(dict.fromkeys(as_list(values)))
        if len(choices[key.strip()]) < 2:
            raise InputError(f"--vary {text} has nothing to vary. Write --vary NAME=ONE,ANOTHER.")
    runs = [
        dict(zip(choices, values, strict=True))
        for values in itertools.islice(itertools.product(*choices.values()), _MOST_RUNS + 1)
    ]
    if len(runs) > _MOST_RUNS:
        raise InputError(f"That makes over {_MOST_RUNS} combinations. Vary fewer values.")
    for run in runs:
        study.parameters().from_values(*layers, run)
    top, summaries = Path(out or default_out(study)).expanduser().absolute(), {}
    folders = DistinctNames()
    with _folder.drafting(top) as draft:
        for number, run in enumerate(runs, 1):
            label = ", ".join(f"{key}={value}" for key, value in run.items())
            print(f"Run {number} of {len(runs)}: {label}", file=sys.stderr)
            folder = draft / file_stem(folders.of("+".join(f"{k}-{v}" for k, v in run.items())))
            run_study(name, data, folder, *layers, run)
            summaries[label] = json.loads((folder / _folder.SUMMARY).read_text("utf-8")) | {
                "folder": folder.name
            }
        summary = joined_summary(summaries)
        (draft / _folder.SUMMARY).write_text(json.dumps(summary), "utf-8")
        (draft / "report.html").write_text(overview_page(study.title, summary, summaries), "utf-8")
    return top / "report.html"
