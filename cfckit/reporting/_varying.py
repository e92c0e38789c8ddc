"""A study under every combination of some settings, and which of its conclusions hold in all."""

import itertools
import json
import sys
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cfckit.cohort._settings import as_list
from cfckit.core._errors import InputError
from cfckit.reporting import _folder
from cfckit.reporting._file_names import DistinctNames, file_stem
from cfckit.reporting._launch import run_study
from cfckit.reporting._notebooks import default_out, find_study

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


def joined_summary(summaries: dict[str, Any]) -> dict[str, Any]:
    """Which conclusions hold in all runs, from the summary of each."""
    first = next(iter(summaries.values()))
    questions = dict.fromkeys(q for each in summaries.values() for q in each["conclusions"])
    answers = {
        q: {label: each["conclusions"].get(q, "–") for label, each in summaries.items()}
        for q in questions
    }
    findings = []
    for question, given in answers.items():
        kinds = list(dict.fromkeys(given.values()))
        counts = "; ".join(f"{kind} in {list(given.values()).count(kind)}" for kind in kinds)
        verdict = (
            f"The same in all {len(given)} runs: {kinds[0]}"
            if len(kinds) == 1
            else f"It depends on the choice: {counts}"
        )
        findings.append(f"{question} {verdict}.")
    warnings = list(dict.fromkeys(text for each in summaries.values() for text in each["warnings"]))
    shared = {key: first[key] for key in ("study", "simulated", "data_digest", "n_participants")}
    same = {
        k: v
        for k, v in first["parameters"].items()
        if all(s["parameters"][k] == v for s in summaries.values())
    }
    return shared | {
        "parameters": same,
        "findings": findings,
        "conclusions": answers,
        "warnings": warnings,
    }


def overview_page(title: str, summary: dict[str, Any], summaries: dict[str, Any]) -> str:
    """The `joined_summary` as HTML, with a link to each run."""

    def section(key: str) -> str:
        items = "".join(f"<li>{escape(item)}</li>" for item in summary[key])
        heading = f"<h2>{key.capitalize()}</h2>"
        return f'<section id="{key}">{heading}<ul>{items}</ul></section>' if items else ""

    head = "".join(f"<th>{escape(question)}</th>" for question in summary["conclusions"])
    rows = "".join(
        f'<tr><td><a href="{quote(own["folder"])}/report.html">{escape(label)}</a></td>'
        + "".join(f"<td>{escape(given[label])}</td>" for given in summary["conclusions"].values())
        + "</tr>"
        for label, own in summaries.items()
    )
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    simulated = '<p class="simulated"><b>Simulated data.</b></p>' if summary["simulated"] else ""
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body><header>"
        f'<h1>{escape(title)}</h1><p class="byline">Which conclusions hold under every choice?</p>'
        f"{simulated}{section('findings')}{section('warnings')}</header><main><p>Each run is "
        "tested "
        "on its own. To pick the one that says yes is to test many times without a correction.</p>"
        "<div "
        f'class="scroll"><table><thead><tr><th>Run</th>{head}</tr></thead><tbody>{rows}</tbody>'
        "</table></div></main></body></html>"
    )
