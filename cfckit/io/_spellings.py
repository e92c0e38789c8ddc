"""Labels that are spelt in several ways."""

import itertools
import re
import unicodedata

import pandas as pd

from cfckit.core._errors import listing, warn
from cfckit.io._tables import is_missing

LABEL_COLUMNS = ("group", "condition", "session", "site")
_MOST_LABELS = 100  # a column with more holds names or notes
_SHORTEST_SLIP = 5  # letters; in shorter words one letter makes another word: rest, test
_USUAL = 3  # participants, for a spelling to count as the usual one
_OPPOSITES = ({"mic", "mac"}, {"abd", "add"}, {"aff", "eff"})


def merged_labels(column: pd.Series) -> pd.Series:
    """Labels that differ only in case or spacing, under their commonest spelling."""
    counts: dict[str, dict[str, int]] = {}
    for cell, count in column.value_counts(sort=False).items():
        if isinstance(cell, str) and not is_missing(cell):
            counts.setdefault(" ".join(cell.casefold().split()), {})[cell] = count
    spellings = {}
    for _, variants in sorted(counts.items()):
        commonest = max(variants, key=variants.__getitem__)
        spellings.update(dict.fromkeys(variants, commonest))
        if len(variants) > 1:
            warn(
                f"In the column {column.name!r}, {listing(map(repr, variants))} were all "
                f"read as {commonest!r}."
            )
    return column.map(spellings)


def doubt_near_labels(table: pd.DataFrame) -> None:
    """Warn of the labels in a cohort that may be slips for each other."""
    for name in table.columns.difference(["participant_id", "file"], sort=False):
        people: dict[str, dict[str, None]] = {}
        for person, label in zip(table["participant_id"], table[name], strict=True):
            if isinstance(label, str):
                people.setdefault(label, {})[person] = None
        if len(people) > _MOST_LABELS:
            continue
        labels = sorted(people, key=lambda label: len(people[label]), reverse=True)
        doubts = []
        for usual, rare in itertools.combinations(labels, 2):
            n_usual, n_rare = len(people[usual]), len(people[rare])
            is_label = name in LABEL_COLUMNS or n_usual > 1  # else Anna and Anne would be slips
            if is_label and _nearly_match(usual, rare, is_lone=n_rare == 1 and n_usual >= _USUAL):
                doubts.append(f"{rare!r} ({listing(people[rare], 3)}) is nearly {usual!r}")
        if doubts:
            warn(
                f"In the column {name!r}, {listing(doubts, 6)}. They were kept apart. If they mean "
                "the same, spell them alike."
            )


def _nearly_match(first: str, second: str, *, is_lone: bool) -> bool:
    """Whether two labels differ only in accents and punctuation, or by a slip in one word."""
    if first.casefold().split() == second.casefold().split():
        return False  # `merged_labels` joins these wherever they are used
    own, other = _words(first), _words(second)
    if "".join(own) == "".join(other):
        return True
    if len(own) != len(other):  # one may be written without gaps
        own, other = ["".join(own)], ["".join(other)]
    differing = [(a, b) for a, b in zip(own, other, strict=True) if a != b]
    return len(differing) == 1 and _is_slip(*sorted(differing[0], key=len), is_lone=is_lone)


def _words(label: str) -> list[str]:
    """In lower case and without accents. Signs, and points within numbers, are kept."""
    letters = [c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c)]
    gaps = r"[\s_]+|(?<=[^\W\d])[.-](?=\w)|(?<=\d)[.-](?=[^\W\d])|\.$|(?<=[a-z])(?=[A-Z](?!s$))"
    return [word.casefold() for word in re.split(gaps, "".join(letters)) if word]


def _is_slip(short: str, long: str, *, is_lone: bool) -> bool:
    """A plural, or one letter that is added, changed or swapped with the next.

    Labels that differ on purpose do so at an end (atypical, groupb) or in a number.
    """
    if long in (f"{short}s", f"{short}es"):
        return len(short) > 3 or (is_lone and len(short) > 1)
    at = next((i for i, (a, b) in enumerate(zip(short, long, strict=False)) if a != b), len(short))
    if long[:at] + long[at : at + 2][::-1] + long[at + 2 :] == short:
        return len(long) > 3 and long[at : at + 2].isalpha()
    is_added, is_changed = long[at + 1 :] == short[at:], long[at + 1 :] == short[at + 1 :]
    is_changed &= len(short) == len(long)
    if not (is_added or is_changed) or len(long) < _SHORTEST_SLIP:
        return False
    if {short[:3], long[:3]} in _OPPOSITES:
        return False
    if at == 0:
        is_prefix = long[0] in "alnr"  # atypical, lfrontal, nresponder
        return len(long) > 6 and not is_prefix
    changed = long[at] + short[at] if is_changed else long[at]
    if at == len(long) - 1:
        is_numeral = long.endswith(("ii", "iv", "vi"))
        return changed.isalpha() and not is_numeral and (is_added or is_lone)
    is_in_word = long[at - 1].isalpha() and long[at + 1].isalpha()  # as the 0 of contr0l
    return changed.isalpha() or (is_in_word and not changed.isdigit())
