"""The error for a file that its reader fails on."""

from cfckit.core._errors import InputError


def unreadable(what: object, error: Exception) -> InputError:
    """It names `what` could not be read, and gives the reader's own reason in short."""
    reason = " ".join(str(error).split())[:200] or type(error).__name__
    return InputError(
        f"Cannot read {what} ({reason}). Check that the file is whole, and that its suffix "
        "matches its format."
    )
