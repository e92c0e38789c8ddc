"""What a study would read, and all that would stop it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cfckit.cohort import _columns, _survey
from cfckit.cohort._paths import shown_path
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, recorded_warnings
from cfckit.core._words import counted
from cfckit.io._regions import sensor_layout


def inspect_cohort(
    path: Path, parameters: Settings, *, check_bands: bool, watch: _survey.Watcher
) -> dict[str, Any]:
    """Open every recording, and go on past each problem."""
    problems: list[str] = []

    @contextlib.contextmanager
    def noted() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            problems.append(str(error))

    found: dict[str, Any] = dict.fromkeys(["within", "sfreq", "duration"])
    found |= {"groups": {}, "channels": []}
    with recorded_warnings() as notes:
        window = getattr(parameters, "window", None)
        table, by_name, faults = _survey.survey_all(
            path, parameters, window, watch=watch, check_bands=check_bands
        )
        problems += dict.fromkeys(faults.values())
        people, surveys = table.set_index("participant_id"), list(by_name.values())
        with noted():
            found["groups"] = _columns.read_groups(people, parameters).value_counts().to_dict()
        with noted():
            found["within"] = _columns.within_column(table, parameters.within)
        with noted():
            covariates = _columns.read_covariates(people, parameters)
            _columns.read_scores(people, parameters, covariates, found["within"])
        if surveys:
            with noted():
                _survey.check_stages(by_name, parameters)
            with noted():
                found["channels"] = _survey.common_channels(surveys)
                regions = Path(parameters.regions) if parameters.regions else None
                sensors = sensor_layout(surveys[0].info, found["channels"], regions)
                _survey.check_drivers(surveys, parameters._links(sensors), sensors)
            with noted():
                found["duration"] = _survey.common_duration(surveys, parameters.duration, window)
            found["sfreq"] = min(item.sfreq for item in surveys)
            with noted():
                if check_bands or len({item.sfreq for item in surveys}) > 1:
                    _survey.common_rate(surveys, parameters)
    root, recordings = _survey.folder_of(path), []
    for name, row in table.iterrows():
        entry = {
            "participant_id": row["participant_id"],
            "file": row["file"] and shown_path(row["file"], root),
        }
        if item := by_name.get(str(name)):
            entry |= {
                "sfreq": item.sfreq,
                "seconds": item.usable_seconds,
                "channels": item.channels,
            }
            entry |= {"left_out": item.dropped + item.others}
        recordings.append(entry | {"problem": faults.get(str(name))})
    return {
        "n_participants": people.index.nunique(),
        "n_recordings": len(table),
        "columns": list(table),
        "occasions": {
            name: [label for label in labels.unique() if label]
            for name, labels in _columns.within_factors(table).items()
        },
        **found,
        "recordings": recordings,
        "warnings": notes + _columns.missing_values(people.drop(columns="group", errors="ignore")),
        "problems": problems,
    }


def as_text(found: dict[str, Any]) -> str:
    """The result of `inspect_cohort`, for a terminal."""
    lines = [
        f"{counted(found['n_recordings'], 'recording')} of "
        f"{counted(found['n_participants'], 'participant')}",
        f"Groups: {listing(f'{name} ({size})' for name, size in found['groups'].items())}",
        f"Columns: {listing(found['columns'], 20)}",
    ]
    for name, labels in found["occasions"].items():
        compared = " (compared)" if name == found["within"] else ""
        lines.append(f"Within participants, {name}: {listing(labels)}{compared}")
    opened = pd.DataFrame([row for row in found["recordings"] if "sfreq" in row])
    if len(opened):
        channels = found["channels"]
        lines.append(f"Channels in all ({len(channels)}): {listing(channels, 32)}")
        if others := dict.fromkeys(name for names in opened.pop("left_out") for name in names):
            lines.append(f"Not analysed: {listing(others, 20)}")
        opened = opened.assign(channels=opened["channels"].map(len)).drop(columns="problem")
        lines += ["", opened.rename(columns={"sfreq": "Hz"}).round(2).to_string(index=False)]
    lines += ["", *(f"Warning: {text}" for text in found["warnings"])]
    verdict = "No problems. But mind the warnings above." if found["warnings"] else "No problems."
    return "\n".join(lines + ([f"Problem: {text}" for text in found["problems"]] or [verdict]))
