"""What the runner and the notebook must agree on."""

import ast
import dataclasses
import re
from pathlib import Path
from typing import Any

from cfckit.core._components import Study
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.io._text import read_text
from cfckit.study._parameter_files import resolve_paths
from cfckit.study._parameters import Parameters

# Variables in the kernel's environment.
DRAFT = "CFCKIT_DRAFT"
REGISTERED = "CFCKIT_REGISTERED"


def find_study(name: Any) -> Study:
    """A study by its name, or with a user's notebook in place of its own."""
    if not str(name).lower().endswith(".ipynb"):
        return get("study", name)
    import nbformat

    path = Path(name).expanduser().absolute()
    try:
        cells = nbformat.reads(read_text(path), as_version=4).cells
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a notebook ({error}). Save it again from Jupyter."
        ) from None
    named = re.search(r"""\bRun\(\s*["']([\w.-]+)["']""", "\n".join(cell.source for cell in cells))
    if not named or not any("parameters" in cell.metadata.get("tags", []) for cell in cells):
        raise InputError(
            f'{path} needs a cell tagged "parameters", and a call such as Run("dominant-modes", '
            "globals()). Start from 'cfckit notebook STUDY'."
        )
    return dataclasses.replace(get("study", named[1]), notebook=path)


def edited_values(study: Study) -> dict[str, Any]:
    """What a user's notebook sets in its parameters cell, other than the study's defaults."""
    if study.notebook == get("study", study.name).notebook:
        return {}
    import nbformat

    defaults = {name: field.default for name, field in study.parameters().model_fields.items()}
    cells, values = nbformat.reads(read_text(study.notebook), as_version=4).cells, {}
    source = next(cell.source for cell in cells if "parameters" in cell.metadata.get("tags", []))
    line = 1
    try:
        for statement in ast.parse(source).body:
            line = statement.lineno
            (target,) = statement.targets
            values[target.id] = ast.literal_eval(statement.value)
    except (SyntaxError, ValueError, AttributeError) as error:
        text = source.splitlines()[(getattr(error, "lineno", None) or line) - 1].strip()
        raise InputError(
            f"The parameters cell of {study.notebook} has the line {text!r}. It may only give "
            "names "
            "plain values: put text in quotes, and move other code into a later cell."
        ) from None
    changed = {
        k: v
        for k, v in values.items()
        if v is not None
        and (k not in defaults or v != defaults[k] or k in study.parameters().paper)
    }
    return resolve_paths(changed, study.notebook.parent)


def default_out(study: Study) -> Path:
    return Path("reports") / study.name


def check_source(study: Study, data: Path | None, parameters: Parameters) -> None:
    """Refuse missing data, and settings of the simulation that real data would ignore."""
    if parameters.published and not parameters.paper:
        raise InputError(f"The study {study.name} follows no paper. Leave out published.")
    if data is None:
        if study.simulate is None:
            raise InputError(f"The study {study.name} has no simulated cohort. Give it recordings.")
        return
    if not data.exists():
        raise InputError(f"{data} does not exist. Give a folder of recordings, or one recording.")
    for name in ("effect", "n_participants"):
        if getattr(parameters, name) != type(parameters).model_fields[name].default:
            raise InputError(
                f"{name} shapes the simulated cohort. Leave out either it or the data."
            )


def simulate_into(study: Study, folder: Path, parameters: Parameters) -> None:
    """Write a study's simulated cohort into a new or empty folder."""
    check_source(study, None, parameters)
    assert study.simulate is not None
    try:
        if folder.is_dir() and any(folder.iterdir()):
            raise InputError(
                f"{folder} is not empty. Choose a new folder, so that nothing is lost."
            )
        folder.mkdir(parents=True, exist_ok=True)
        study.simulate(folder, parameters)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
