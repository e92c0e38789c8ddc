"""Names for a report's files that hold on Windows, macOS and Linux alike."""

import hashlib
import re
import unicodedata

_LONGEST = 200  # bytes; most file systems allow 255, with the suffix
_UNSAFE = re.compile(
    r"""
    [^\w .+-]
    | ^\.                                               # would be hidden
    | [ .]$                                             # Windows drops these
    | ^(?=(con|prn|aux|nul|(com|lpt)[\d¹²³])[ ]*(\.|$)).  # Windows's devices, with any suffix
    """,
    re.VERBOSE | re.IGNORECASE,
)


def file_stem(name: str) -> str:
    """A name that is safe in any file system.

    Unsafe characters are spelt as %XX. A long name is cut, and ends in a digest of the whole.
    """
    stem = _UNSAFE.sub(lambda match: _spelt(match[0]), name).encode()
    if len(stem) <= _LONGEST:
        return stem.decode()
    return (
        f"{stem[: _LONGEST - 13].decode(errors='ignore')}+{hashlib.sha256(stem).hexdigest()[:12]}"
    )


def _spelt(character: str) -> str:
    if unicodedata.category(character).startswith("M"):  # an accent or a vowel sign
        return character
    return "".join(f"%{byte:02X}" for byte in character.encode())


def folded(name: str) -> str:
    """Equal for names that Windows or macOS take for one file."""
    return unicodedata.normalize("NFD", name).casefold()


class DistinctNames:
    """Keeps apart names that differ only by case: the second gets ``+2``, the third ``+3``."""

    def __init__(self) -> None:
        self._given: dict[str, str] = {}
        self._taken: set[str] = set()

    def of(self, name: str) -> str:
        """The same answer whenever it is asked for the same name."""
        if name not in self._given:
            distinct, number = name, 1
            while folded(distinct) in self._taken:
                number += 1
                distinct = f"{name}+{number}"
            self._given[name] = distinct
            self._taken.add(folded(distinct))
        return self._given[name]
