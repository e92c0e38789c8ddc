"""References as a BibTeX file. Plain prose has no fields, so it goes in whole, as a note."""

import re
from collections.abc import Iterable

from cfckit.core._references import Reference

_IN_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_"}
    | {"{": r"\textbraceleft{}", "}": r"\textbraceright{}", "\\": r"\textbackslash{}"}
)


def distinct(references: Iterable[str]) -> list[str]:
    """Each reference once, in alphabetical order. An entry wins over the same words in prose."""
    entries_last = sorted(filter(None, references), key=lambda each: isinstance(each, Reference))
    return sorted({str(reference): reference for reference in entries_last}.values())


def bibtex(references: Iterable[str]) -> str:
    """A file with an entry for each reference. A key that is taken gets a number."""
    entries: dict[str, str] = {}
    for reference in references:
        key = _key(reference)
        free, number = key, 1
        while free.casefold() in entries:
            number += 1
            free = f"{key}-{number}"
        entries[free.casefold()] = _with_key(reference, free) + "\n"
    return "\n".join(entries.values())


def _key(reference: str) -> str:
    """For prose, such as "tort2010measuring": the first author, the year and the next word."""
    if isinstance(reference, Reference):
        return reference.key
    authors, _, rest = reference.partition(" (")
    if not rest[:4].isdigit():
        return "reference"
    words = [*authors.split()[:1], *rest.split()[:2]]
    return re.sub("[^a-z0-9]", "", "".join(words).lower())


def _with_key(reference: str, key: str) -> str:
    # An entry is copied, since pybtex's writer would escape its LaTeX a second time.
    if isinstance(reference, Reference):
        opening, comma, fields = reference.bibtex.partition(",")
        return f"{opening.rpartition(reference.key)[0]}{key}{comma}{fields}"
    return f"@misc{{{key},\n  note = {{{reference.translate(_IN_LATEX)}}},\n}}"
