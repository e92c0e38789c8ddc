"""A BibTeX entry as the prose that reports and ``cfckit describe`` show.

pybtex reads the entry. None of its styles is Vancouver's, in which plugins write their prose.
"""

import re
from typing import Any

from cfckit.core._errors import InputError

_SOURCES = ("journal", "booktitle", "publisher", "school", "institution", "howpublished")


class Reference(str):
    """A reference in prose that remembers its entry.

    Attributes
    ----------
    bibtex, key
        The entry as it was given, and its citation key.
    short
        Such as "Tort et al. 2010".
    """

    bibtex: str
    key: str
    short: str


def is_bibtex(text: object) -> bool:
    return isinstance(text, str) and re.match(r"\s*@\w+\s*[{(]", text) is not None


def from_bibtex(text: str, method: str) -> Reference:
    """Read the one entry that a method gives as its reference."""
    from pybtex.database.input.bibtex import Parser
    from pybtex.exceptions import PybtexError

    advice = "Give one BibTeX entry, or plain text."
    try:
        entries = list(Parser().parse_string(text).entries.values())
        if len(entries) != 1:
            raise InputError(f"The reference of {method} holds {len(entries)} entries. {advice}")
        (entry,) = entries
        reference = Reference(_in_full(entry))
        reference.short = _in_short(entry)
    except (PybtexError, UnicodeError) as error:
        raise InputError(f"Cannot read the reference of {method} ({error}). {advice}") from None
    reference.bibtex, reference.key = text.strip(), entry.key
    return reference


def _in_full(entry: Any) -> str:
    """Such as "Tort ABL, Kopell N (2010). Title. J Neurophysiol 104:1195-1210."."""
    people, has_others = _people(entry)
    names = ", ".join(f"{_surname(person)} {_initials(person)}".strip() for person in people)
    opening = f"{names}{' et al.' if has_others else ''} ({_year(entry)})".strip()
    source = next(filter(None, (_field(entry, name) for name in _SOURCES)), "")
    pages = _field(entry, "pages").replace("–", "-")
    place = ":".join(filter(None, [_field(entry, "volume"), pages]))
    link = f"doi:{entry.fields['doi']}" if "doi" in entry.fields else entry.fields.get("url", "")
    parts = [opening, _field(entry, "title"), f"{source} {place}".strip(), "" if place else link]
    return " ".join(part if part[-1] in ".?!" else f"{part}." for part in parts if part)


def _in_short(entry: Any) -> str:
    people, has_others = _people(entry)
    surnames = [_surname(person) for person in people] or [_field(entry, "title")]
    if has_others or len(surnames) > 2:
        return f"{surnames[0]} et al. {_year(entry)}"
    return f"{' and '.join(surnames)} {_year(entry)}"


def _people(entry: Any) -> tuple[list[Any], bool]:
    """The authors, or else the editors, and whether the list ends in "and others"."""
    listed = entry.persons.get("author") or entry.persons.get("editor", [])
    named = [person for person in listed if str(person) != "others"]
    return named, len(named) < len(listed)


def _surname(person: Any) -> str:
    return _plain(" ".join(person.prelast_names + person.last_names))


def _initials(person: Any) -> str:
    """ "ABL" for Adriano B. L., and "M-Y" for Min-Young."""
    given = _plain(" ".join(person.first_names + person.middle_names))
    return "".join(hyphen + letter for hyphen, letter in re.findall(r"(-?)(\w)\w*", given))


def _year(entry: Any) -> str:
    return _field(entry, "year") or _field(entry, "date")[:4] or "no date"


def _field(entry: Any, name: str) -> str:
    return _plain(entry.fields.get(name, ""))


def _plain(latex: str) -> str:
    from pybtex.richtext import Text

    # A bare % would start a comment.
    return str(Text.from_latex(re.sub(r"(?<!\\)%", r"\\%", latex)))


def short_citation(reference: str) -> str:
    """Such as "Tort et al. 2010". Prose without a year in brackets is cited in full."""
    if isinstance(reference, Reference):
        return reference.short
    authors, _, rest = reference.partition(" (")
    if not rest[:4].isdigit():
        return reference
    names = [re.sub(r"( [A-Z.-]+)?( et al\.?)?$", "", name) for name in authors.split(", ") if name]
    several = len(names) > 2 or "et al" in authors
    return f"{names[0] + ' et al.' if several else ' and '.join(names)} {rest[:4]}"
