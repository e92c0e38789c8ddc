"""A study's notebook, or a user's copy of it: which study it runs, and what it sets."""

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
