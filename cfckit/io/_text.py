"""Text files, however they were saved."""

import unicodedata
from pathlib import Path

from cfckit.core._errors import InputError


def as_text(content: bytes) -> str:
    """Bytes in UTF-8, in Windows-1252, or with a byte-order mark, as text.

    Parameters
    ----------
    content : bytes
        Such as a label in a binary file's header.

    Returns
    -------
    str
        Without the mark.
    """
    from bs4.dammit import UnicodeDammit

    decoded = content and UnicodeDammit(content, user_encodings=["utf-8", "cp1252"]).unicode_markup
    return decoded or ""


def read_text(path: Path, *, head: int | None = None) -> str:
    """A file's text, with plain newlines and no byte-order mark.

    Parameters
    ----------
    path : Path
        In UTF-8, in Windows-1252, or in UTF-16 or UTF-32 with its mark.
    head : int, optional
        Read only so many bytes, a multiple of four, for a look at what kind of file it is.

    Returns
    -------
    str
        In Unicode's composed form (NFC).

    Raises
    ------
    InputError
        If the file cannot be opened or, without `head`, is not text.
    """
    try:
        with path.open("rb") as file:
            text = as_text(file.read(head))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if head is None and "\0" in text:
        raise InputError(f"{path} is not a text file, or it is damaged. Save it as UTF-8 text.")
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)
