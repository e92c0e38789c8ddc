"""Parameters from YAML, JSON and TOML files."""

import json
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from cfckit.cohort._paths import is_column_name
from cfckit.core._errors import InputError
from cfckit.core._limits import PARAMETER_CHARACTERS, PARAMETER_DEPTH
from cfckit.core._options import normalise
from cfckit.io._anatomy import is_volume
from cfckit.io._tables import read_lines

PATHS = (
    "data",
    "out",
    "annotations",
    "regions",
    "forward",
    "noise_cov",
    "nodes",
    "series_file",
    "spindle_file",
    "atlas",
    "subjects_dir",
)


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, so that the channel NO is not False, nor 007 a number."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        names = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        counts = Counter(key.value for key in names)
        for key in reversed(names):
            if counts[key.value] > 1:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is set twice", key.start_mark)
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        # References can unfold a few lines into gigabytes.
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(
                None, None, "write the value out, not a * reference", self.get_mark()
            )
        return super().compose_node(parent, index)


def read_parameters(path: Path) -> dict[str, Any]:
    """The names and values in a file. Relative paths start from its folder."""
    if path.is_file() and path.stat().st_size > PARAMETER_CHARACTERS:
        raise InputError(f"{path} is over a million bytes long. Is it the parameter file?")
    text, suffix = "\n".join(read_lines(path)).replace("\xa0", " "), path.suffix.lower()
    text = text.translate(str.maketrans("“”", '""')) if '"' not in text else text
    try:
        if suffix == ".toml":
            values = tomllib.loads(text)
        elif suffix == ".json":
            values = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            values = _with_nulls(yaml.load(text.expandtabs(2), _TextLoader) or {})
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        reason = f"line {mark.line + 1}: {getattr(error, 'problem', '')}" if mark else error
        raise InputError(
            f"Cannot read the parameters in {path} ({reason}). Correct the file."
        ) from None
    if not isinstance(values, dict):
        raise InputError(f"{path} must hold names with values, such as 'window: 2'.")
    level: list[Any] = [values]
    for _ in range(PARAMETER_DEPTH):
        nested = [
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        ]
        level = [item for items in nested for item in items]
    if level:
        raise InputError(
            f"{path} nests values over {PARAMETER_DEPTH} deep. No parameter needs more than 3."
        )
    return resolve_paths(values, path.absolute().parent)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise ValueError(f"{repeated[0]} is set twice")
    return dict(pairs)


def resolve_paths(values: dict[Any, Any], folder: Path) -> dict[Any, Any]:
    """The values, with the paths among them starting from `folder`."""

    def resolved(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [resolved(name, item) for item in value]
        is_path = isinstance(value, str) and value.casefold() != "none"
        if not is_path or (name == "nodes" and not value.endswith(".label")):
            return value
        if name == "atlas" and not is_volume(value):
            return value
        if name == "annotations" and is_column_name(value):
            return value
        return str(folder / Path(value.replace("\\", "/")).expanduser())

    paths = {key: normalise(str(key)) for key in values if normalise(str(key)) in PATHS}
    others = {key: value for key, value in values.items() if key not in paths}
    return others | {name: resolved(name, values[key]) for key, name in paths.items()}


def _with_nulls(values: Any) -> Any:
    if not isinstance(values, dict):
        return values
    return {k: None if v in ("", "~", "null", "Null", "NULL") else v for k, v in values.items()}
