"""Decoding text files, however they were saved."""

import codecs
import unicodedata
from pathlib import Path

from cfckit.core._errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, head: int | None = None) -> str:
    """A file's text in whatever encoding, with plain newlines and no byte-order mark.

    Parameters
    ----------
    path : Path
        In UTF-8, UTF-16, or UTF-32 with its mark. Any other is read as Windows-1252, with a
        warning.
    head : int, optional
        Take a rough look at only so many bytes, as ASCII. Other characters are dropped.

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
            content = file.read(head)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        text = (
            _decode(content, path)
            if head is None
            else content.replace(b"\0", b"").decode("ascii", "ignore")
        )
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or it is damaged. Save it as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _decode(content: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return content.decode(
            "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        )
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    if "\0" not in text:
        warn(
            f"{path.name} is not UTF-8 and was read as Western European (Windows-1252). "
            "If letters look wrong, save it as UTF-8."
        )
    return text
