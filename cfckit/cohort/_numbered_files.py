"""Which number in a file's path is its participant's, where a table has bare numbers."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from cfckit.cohort._identities import REPEAT
from cfckit.cohort._occasions import labels_in
from cfckit.core._errors import InputError, listing

_PERSON_WORD = r"(?<![a-z])(sub(j(ect)?)?|participant|patient|pt|id|rat|mouse|animal|[sp])[ _-]?$"
_DATE = r"(19|20)\d\d[-_.]\d\d[-_.]\d\d([T_ -]\d\d[-_.]\d\d[-_.]\d\d)?|\d\d[-.]\d\d[-.](19|20)\d\d"
_NO_RUN = 100  # from here on, a number counts no runs
_Place = tuple[int, int]  # the folder's depth, or -1 for the file; and the number's place in it


class _Number(NamedTuple):
    digits: str
    before: str
    """The path up to it."""

    @property
    def is_announced(self) -> bool:
        return bool(re.search(_PERSON_WORD, self.before, re.IGNORECASE))

    @property
    def word(self) -> str:
        """The letters that lead it without a gap."""
        return re.findall(r"[^\W\d_]*$", self.before)[0]

    @property
    def is_bare(self) -> bool:
        """Like a run's number: no letter or zero leads it."""
        return not self.word and not self.digits.startswith("0")


def numbered_owners(texts: Mapping[Path, str], ids: list[str], table: Path) -> dict[Path, str]:
    """The participant of each file that has one. A spreadsheet's 1 is the 01 of R01_3."""
    known, by_value = set(ids), {int(name): name for name in ids}

    def owner(number: _Number) -> str | None:
        return number.digits if number.digits in known else by_value.get(int(number.digits))

    places: dict[_Place, dict[Path, _Number]] = {}
    for file, text in texts.items():
        for place, number in _numbers(text).items():
            if owner(number):
                places.setdefault(place, {})[file] = number
    if not places:
        return {}
    counts = {place: len(set(map(owner, own.values()))) for place, own in places.items()}
    rivals = [own for place, own in places.items() if counts[place] == max(counts.values())]
    chosen = _likeliest(rivals, table)
    # Beside S02, pilot02 is somebody else's.
    announced = {int(number.digits) for number in chosen.values() if number.is_announced}
    chosen = {
        file: number
        for file, number in chosen.items()
        if number.is_announced or not (number.word and int(number.digits) in announced)
    }
    _refuse_runs(chosen, table)
    found = {file: owner(number) for file, number in chosen.items()}
    # A file that is named in another way can still be the only one of somebody.
    unplaced = known - set(found.values())
    others = {
        file: owner(number)
        for own in places.values()
        for file, number in own.items()
        if number.is_announced or int(number.digits) >= _NO_RUN
    }
    found = {file: name for file, name in others.items() if name in unplaced} | found
    return {file: name for file, name in found.items() if name}


def _numbers(text: str) -> dict[_Place, _Number]:
    found: dict[_Place, _Number] = {}
    text = re.sub(rf"{REPEAT}|{_DATE}(?!\d)|\.[a-z]\w*(\.gz)?$", "_", text, flags=re.IGNORECASE)
    for match in re.finditer(r"\d{1,18}", text):
        before = text[: match.start()]
        depth = before.count("/") if "/" in text[match.end() :] else -1
        found[depth, sum(own == depth for own, _ in found)] = _Number(match[0], before)
    return found


def _likeliest(rivals: list[dict[Path, _Number]], table: Path) -> dict[Path, _Number]:
    """Of the places in a path whose numbers fit the table equally well."""

    def values(numbers: dict[Path, _Number]) -> dict[Path, int]:
        return {file: int(number.digits) for file, number in numbers.items()}

    announced = [own for own in rivals if all(number.is_announced for number in own.values())]
    first, *others = announced or rivals
    others = [own for own in others if not values(own).items() <= values(first).items()]
    are_runs = all(number.is_bare for own in others for number in own.values())
    if others and (not are_runs or all(number.is_bare for number in first.values())):
        raise _in_doubt([*others[0]][:3], "several of their numbers", table)
    return first


def _refuse_runs(numbers: dict[Path, _Number], table: Path) -> None:
    """RatA_1 and RatB_1 are two animals' first runs, unless words such as "rest" part them."""
    by_value: dict[int, dict[Path, _Number]] = {}
    for file, number in numbers.items():
        if not number.is_announced and (number.word or int(number.digits) == 1):
            by_value.setdefault(int(number.digits), {})[file] = number
    for value, own in by_value.items():
        starts = {(n.before if value == 1 else n.word).casefold() for n in own.values()}
        if len(starts) > 1 and not any(any(labels_in(s.split("/")).values()) for s in starts):
            raise _in_doubt(list(own), "a number that may count runs", table)


def _in_doubt(files: list[Path], which: str, table: Path) -> InputError:
    names = listing((file.relative_to(table.parent).as_posix() for file in files), 3)
    return InputError(
        f"The identifiers in {table.name} fit {names} by {which}. Say which part of a name is the "
        "participant, as in files='R{participant_id}_*' or files='*_{participant_id}.*', or add a "
        "column file."
    )
