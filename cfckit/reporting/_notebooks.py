"""A study's notebook, or a user's copy of it: which study it runs, and what it sets."""

import ast
import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfckit.core._components import Study
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.io._files import read_text
from cfckit.parameters._files import resolve_paths


def find_study(name: Any) -> Study:
    """A study by its name, or with a user's notebook in place of its own."""
    if not str(name).lower().endswith(".ipynb"):
        return get("study", name)
    path = Path(name).expanduser().absolute()
    notebook = _read(path)
    named = notebook.metadata.get("cfckit", {}).get("study") or _named_in_source(notebook)
    if not named or _parameters_cell(notebook) is None:
        raise InputError(
            f'{path} needs a cell tagged "parameters", and the name of its study in its metadata. '
            "Start from 'cfckit notebook STUDY'."
        )
    return dataclasses.replace(get("study", named), notebook=path)


def copy_of_notebook(study: Study) -> str:
    """The text of a study's notebook, which names its study in its metadata."""
    import nbformat

    notebook = _read(study.notebook)
    notebook.metadata["cfckit"] = {"study": study.name}
    return f"{nbformat.writes(notebook)}\n"


def _read(path: Path) -> Any:
    import nbformat

    text = read_text(path)
    try:
        return nbformat.reads(text, as_version=4)
    except Exception as error:
        raise InputError(
            f"{path} is not a notebook ({error}). Save it again from Jupyter."
        ) from None


def _named_in_source(notebook: Any) -> str | None:
    """A notebook that was written by hand may name its study only in its call of Run."""
    source = "\n".join(cell.source for cell in notebook.cells)
    call = re.search(r"""\bRun\(\s*["']([\w.-]+)["']""", source)
    return call[1] if call else None


def _parameters_cell(notebook: Any) -> str | None:
    tagged = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    return next((cell.source for cell in tagged), None)


def edited_values(study: Study) -> dict[str, Any]:
    """What a user's notebook sets in its parameters cell, other than the study's defaults."""
    if study.notebook == get("study", study.name).notebook:
        return {}
    defaults = {name: field.default for name, field in study.parameters().model_fields.items()}
    source, values = _parameters_cell(_read(study.notebook)) or "", {}
    line = 1
    try:
        for statement in ast.parse(source).body:
            line = statement.lineno
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    values[name] = ast.literal_eval(value)
                case _:
                    raise ValueError
    except (SyntaxError, ValueError) as error:
        text = source.splitlines()[(getattr(error, "lineno", None) or line) - 1].strip()
        raise InputError(
            f"The parameters cell of {study.notebook} has the line {text!r}. It may only give "
            "names plain values: put text in quotes, and move other code into a later cell."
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


def injected_names(namespace: Mapping[str, Any]) -> list[str]:
    """The names in papermill's cell, since papermill itself only logs the unknown ones."""
    cells = [cell for cell in namespace.get("In", []) if cell.startswith("# Parameters\n")]
    nodes = ast.walk(ast.parse(cells[-1] if cells else ""))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
