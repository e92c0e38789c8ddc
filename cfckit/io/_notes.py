"""What cfckit keeps with a recording that MNE has no field for. It lasts until that is saved."""

from typing import Any

import mne


def notes_of(info: mne.Info) -> dict[str, Any]:
    notes = info.get("temp")
    return notes if isinstance(notes, dict) else {}


def add_note(info: mne.Info, key: str, value: Any) -> None:
    """In place. Recordings that shared the earlier notes keep them as they were."""
    info["temp"] = notes_of(info) | {key: value}
