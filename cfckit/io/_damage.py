"""The errors for a file that is missing, or that its reader fails on."""

from pathlib import Path

from cfckit.core._errors import InputError


def unreadable(what: object, error: Exception) -> InputError:
    """It names `what` could not be read, and gives the reader's own reason in short."""
    reason = " ".join(str(error).split())[:200] or type(error).__name__
    return InputError(
        f"Cannot read {what} ({reason}). Check that the file is whole, and that its suffix "
        "matches its format."
    )


def check_exists(path: Path, remedy: str = "Check the path.") -> None:
    """Refuse a path at which there is nothing, or that the system cannot look up."""
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. {remedy}")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. {remedy}") from None
