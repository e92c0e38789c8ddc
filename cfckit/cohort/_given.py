"""A cohort that is given in Python: recordings in memory or paths, and a table of who is who."""

import os
import re
from collections import Counter
from collections.abc import Generator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from cfckit.cohort._identities import from_names, identified
from cfckit.cohort._participants import (
    doubt_near_labels,
    located,
    read_cells,
    read_participants,
    with_usual_names,
)
from cfckit.core._errors import InputError, listing
from cfckit.io._files import check_exists
from cfckit.io._inputs import as_signals
from cfckit.io._recordings import InMemory
from cfckit.io._samples import Samples, is_source_estimate
from cfckit.io._tables import column_key


class Given(NamedTuple):
    """A table as `read_cohort` gives it, what to read for each row, and where paths start."""

    table: pd.DataFrame
    inputs: list[Path | InMemory]
    folder: Path


def as_cohort(data: Any, design: Any = None, *, is_one: bool = False) -> Path | Given:
    """Whatever `cfckit.compare` takes. If the data are `is_one` recording, a list is its trials."""
    if isinstance(data, Given):
        return data
    if isinstance(data, pd.DataFrame):
        if design is not None:
            raise InputError("The data are a table already. Leave design out, or join the two.")
        if not {"file", "participant_id"} & set(data):
            raise InputError(
                "As data, a DataFrame lists recordings, in the columns participant_id and file. "
                "Give samples as an array with a row per channel, such as table.to_numpy().T."
            )
        data, design = Path.cwd(), data
    if isinstance(data, Generator | map):
        data = list(data)
    if design is None and isinstance(data, str | PathLike):
        return Path(data).expanduser().absolute()
    people = None if design is None else _design_table(design)
    if people is not None and isinstance(data, str | PathLike) and Path(data).expanduser().is_dir():
        if "file" not in people:
            raise InputError("The table needs a column file, with the path of each recording.")
        data = [Path(data, file) for file in people["file"]]
    recordings = _recordings(data, people, is_one)
    inputs = [_as_input(each, number) for number, each in enumerate(recordings, 1)]
    paths = [each for each in inputs if isinstance(each, Path)]
    folder = Path(os.path.commonpath([path.parent for path in paths] or [Path.cwd()]))
    if people is None:
        people = _unnamed(data, inputs, folder)
    if len(people) != len(inputs):
        raise InputError(
            f"design has {len(people)} rows, for {len(inputs)} recordings. Give it a row for each, "
            "in the same order."
        )
    _check_order([_file_of(each) for each in recordings], people)
    files = [str(each if isinstance(each, Path) else folder / each.name) for each in inputs]
    table = people.reset_index(drop=True).assign(file=files)
    doubt_near_labels(table)
    return Given(table[list(dict.fromkeys(["participant_id", "file", *table]))], inputs, folder)


def _recordings(data: Any, people: pd.DataFrame | None, is_one: bool) -> list[Any]:
    """With a table, the first axis of an array runs over its rows."""
    is_stack = isinstance(data, np.ndarray) and people is not None and len(people) > 1
    if is_stack or (isinstance(data, list | tuple) and not is_one):
        recordings = list(data)
    else:
        recordings = _by_participant(data, people) if isinstance(data, Mapping) else [data]
    if not recordings:
        raise InputError("There are no recordings. Give at least one.")
    keys = [Path(e).resolve() if isinstance(e, str | PathLike) else id(e) for e in recordings]
    if (repeated := Counter(keys).most_common(1)[0])[1] > 1:
        first = keys.index(repeated[0]) + 1
        raise InputError(f"Recording {first} is in the list twice. Give each recording once.")
    return recordings


def _by_participant(data: Mapping[Any, Any], people: pd.DataFrame | None) -> list[Any]:
    """A dict's recordings, in the order of the table's rows."""
    if people is None:
        return list(data.values())
    by_name = {str(key).strip(): recording for key, recording in data.items()}
    if sorted(by_name) != sorted(people["participant_id"]):
        raise InputError(
            f"The dict's keys are {listing(by_name)}, but design has the participants "
            f"{listing(people['participant_id'])}. Give it one row for each key, or give the "
            "recordings as a list in the order of its rows."
        )
    return [by_name[name] for name in people["participant_id"]]


def _file_of(data: Any) -> Path | None:
    """A path, or the file that a Raw or an Epochs was read from."""
    if not isinstance(data, str | PathLike):
        data = (getattr(data, "filenames", None) or [getattr(data, "filename", None)])[0]
    return Path(data).expanduser().absolute() if data else None


def _check_order(files: list[Path | None], people: pd.DataFrame) -> None:
    """Refuse files that bear the table's own names in another order, as sorted ones may."""
    paths = [file.as_posix() for file in files if file]
    if len(paths) < len(people):
        return
    shared = len(Path(os.path.commonpath(paths)).as_posix())
    for column, start in (("file", 0), ("participant_id", shared)):
        given = [Path(name).as_posix() for name in people.get(column, [])]
        any_name = "|".join(map(re.escape, sorted(set(given), key=len, reverse=True)))
        as_word = re.compile(rf"(?<![^\W_])(?:{any_name})(?![^\W_])")
        named = [as_word.findall(path[start:]) for path in paths]
        found = [names[0] for names in named if len(set(names)) == 1]
        if found != given and sorted(found) == sorted(given):
            row = next(row for row, name in enumerate(given) if name != found[row])
            raise InputError(
                f"Recording {row + 1} is {paths[row]}, but that row of design has the {column} "
                f"{given[row]}. Put the recordings and the rows in one order."
            )


def _as_input(data: Any, number: int) -> Path | InMemory:
    if isinstance(data, str | PathLike):
        check_exists(path := Path(data).expanduser().absolute())
        return path
    name = file.name if (file := _file_of(data)) else f"recording-{number}"
    if isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
        return InMemory(name, data)
    has_rate = isinstance(data, mne.Evoked) or is_source_estimate(data)
    signals = as_signals(data, sfreq=None if has_rate else 100)  # an array's is a parameter
    samples = Samples(signals.samples, sfreq=signals.sfreq if has_rate else None)
    lengths = np.diff(signals.pieces).ravel()
    shape: dict[str, Any] = {"breaks": signals.pieces[1:, 0].tolist(), "tmins": list(signals.tmins)}
    if signals.epoched and not np.ptp(lengths):
        shape = {"values": np.stack(np.split(signals.samples, len(lengths), axis=1))}
        shape["tmins"] = list(signals.tmins)
    return InMemory(name, replace(samples, names=signals.channels, **shape))


def _design_table(design: Any) -> pd.DataFrame:
    """Its cells go through text, so that they mean what they would in a file."""
    if isinstance(design, str | PathLike):
        table = read_participants(Path(design).expanduser())
    else:
        try:
            table = pd.DataFrame(design)
        except (ValueError, TypeError) as error:
            raise InputError(f"design is no table ({error}). Give a DataFrame.") from None
        table = table.reset_index(drop=not table.index.name or table.index.name in table)
        table = table.astype(object).where(table.notna(), "").map(lambda cell: str(cell).strip())
        table = table.set_axis([column_key(str(name)) for name in table], axis=1)
        if table.columns.has_duplicates:
            name = table.columns[table.columns.duplicated()][0]
            raise InputError(f"design has two columns {name}. Rename or drop one.")
        table = with_usual_names(table.set_axis(table.index + 1), "design")
    if (blank := table.index[table["participant_id"] == ""]).size:
        raise InputError(f"design has no participant_id in line {blank[0]}. Fill it in.")
    return read_cells(located(table, "design"))


def _unnamed(data: Any, inputs: list[Path | InMemory], folder: Path) -> pd.DataFrame:
    """Who is who without a table: by the keys of a dict, or else as in a folder of these files."""
    if isinstance(data, Mapping):
        return pd.DataFrame({"participant_id": [str(key) for key in data]})
    paths = [each if isinstance(each, Path) else folder / each.name for each in inputs]
    if len(paths) == 1:
        return from_names(paths, folder)
    if all(isinstance(each, Path) or Path(each.name).suffix for each in inputs):
        if len(set(paths)) < len(paths):
            raise InputError("Some recordings come from one file. Say who is who, with design.")
        return identified(paths, folder, None)
    return pd.DataFrame({"participant_id": [f"recording-{n + 1}" for n in range(len(inputs))]})
