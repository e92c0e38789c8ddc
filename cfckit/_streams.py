"""The command line's output, for any encoding and whatever libraries print."""

import codecs
import contextlib
import ctypes
import io
import os
import sys
import unicodedata
from collections.abc import Iterator

_PLAIN_SIGNS = {
    **{"–": "-", "—": "-", "−": "-", "×": "x", "·": "*", "±": "+/-", "→": "->", "…": "..."},
    **{"≤": "<=", "≥": ">=", "⟨": "<", "⟩": ">", "’": "'", "µ": "u", "²": "^2", "°": " deg"},
    **{"₀": "0", "Ā": "Abar"},
}


def spell_out_what_cannot_be_encoded() -> None:
    """Keep the streams' encoding, which their reader expects: on Windows, a pipe's is cp1252."""
    codecs.register_error("cfckit", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cfckit")


def _spelt_out(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character, end = error.object[error.start], error.start + 1
    if "\udc80" <= character <= "\udcff":  # a byte of a file name that is in another encoding
        return character.encode("ascii", "surrogateescape"), end
    match unicodedata.name(character, "").split():
        case ["GREEK", "SMALL", "LETTER", name]:
            return name.lower(), end
        case ["GREEK", "CAPITAL", "LETTER", name]:
            return name.capitalize(), end
    return _PLAIN_SIGNS.get(character, character.encode("ascii", "backslashreplace").decode()), end


@contextlib.contextmanager
def output_to_stderr() -> Iterator[None]:
    """Keep stdout clear of what Python, compiled libraries and child processes print."""
    _flush()
    original = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(original, 1)
        os.close(original)


def _flush() -> None:
    sys.stdout.flush()
    # C has a buffer of its own, which it would otherwise empty at the exit.
    with contextlib.suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
