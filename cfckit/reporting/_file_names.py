"""Names for a report's files that hold on Windows, macOS and Linux alike."""

import re
import unicodedata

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
    """A name that is safe in any file system. Unsafe characters are spelt as %XX."""
    return _UNSAFE.sub(lambda m: "".join(f"%{byte:02X}" for byte in m[0].encode()), name)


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
