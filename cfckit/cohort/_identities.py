"""Whose each recording is, and of which condition or session, when only its path can tell."""

import itertools
import operator
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cfckit.cohort._paths import FACTORS, has_placeholders, placeholders_in
from cfckit.core._errors import InputError, listing, warn

Parts = list[str]
"""The folders that lead to a recording, and then its name without the suffix."""

REPEAT = r"(?<![a-z])(ses(sion)?|run|trial|block|visit|day|rec)[ _-]?\d+"
_WORD = r"(?:sub(?:j(?:ect)?)?|participant|patient|pt|rat|mouse|animal|monkey)"
_NUMBERED = rf"({_WORD}|[sp]?)[ _-]?\d+.*"
_PERSON = rf"(?<![a-z])(?:{_WORD}[ _-]?|[sp](?=\d\d))(\d+)"
_NUMBERED_GROUP = (
    r"(group|grp|cohort|site|batch|dose)[ _-]?\d+|[\d.,]+ ?(mg|ug|µg|mo|months?|weeks?).*"
)
# Words for kinds of people. "Control" alone also names a condition, and "old" a version.
_PEOPLE = (
    r"(?<![a-z])(patients?|controls|cases?|healthy|hc|td|ill|well|(fe)?males?|(wo)?men|young"
    r"|child(ren)?|adults?|group[ _-]?\w|ad|pd|mci|adhd|asd|mdd|scz|wt|ko)(?![a-z])"
)
_WITH_RUN = rf"^({_WORD}[ _-]?\d+)[ _-]\d\d?$"
_REMEDY = (
    "list the recordings in a participants.tsv with the columns participant_id and file, and "
    "group, condition or session"
)

_GAP = r"[ _.-]?"
# Only words that all but always vary within a person. "Placebo" and "sham" also name groups.
_CONDITIONS = (
    rf"task-[a-z0-9]+|eyes?{_GAP}(?:open(?:ed)?|closed?)|open|closed|eo|ec"
    rf"|rest(?:ing)?(?:{_GAP}state)?|task|a?wake|a?sleep"
    rf"|(?:meds?|dbs|stim){_GAP}o(?:n|ff)|o(?:n|ff)(?:{_GAP}(?:meds?|dbs|stim))?"
)
_SESSIONS = (
    rf"ses-[a-z0-9]+|(?:pre|post)(?:{_GAP}(?:test|op|treatment|training|intervention))?"
    rf"|before|after|baseline|follow{_GAP}up|retest"
    rf"|(?:ses(?:sion)?|visit|day|night|week|month|time(?:point)?){_GAP}\d+"
)
_TIME_POINT = r"t\d(?!\d)"  # T1 is as often a person, so it counts only beside another number
_WORDS = re.compile(
    rf"(?<![a-z])(?:(?P<session>{_SESSIONS})|(?P<condition>{_CONDITIONS})|(?P<time>{_TIME_POINT}))"
    r"(?![a-z])",
    re.IGNORECASE,
)


def from_names(paths: list[Path], folder: Path) -> pd.DataFrame:
    """A first guess at a cohort, from folders that stand for groups or for people."""
    if not paths:
        return pd.DataFrame()
    return _guess_people(_parts(paths, folder)).assign(file=list(map(str, paths)))


def identified(paths: list[Path], folder: Path, pattern: str | None) -> pd.DataFrame:
    """A cohort from names and from the placeholders of `pattern`, if they leave no doubt."""
    if not paths:
        return pd.DataFrame()
    parts, files = _parts(paths, folder), list(map(str, paths))
    if not pattern or not has_placeholders(pattern):
        return _identify(parts).assign(file=files)
    table = placeholders_in(paths, folder, pattern)
    names = list(table["participant_id"])
    if "group" in table:
        table["participant_id"] = _apart(names, [[group] for group in table["group"]])
    elif "/" not in pattern:  # the folders mean what they do without a pattern
        named = [[*path[:-1], name] for path, name in zip(parts, names, strict=True)]
        table = table.assign(**_identify(named, are_names_sure=True))
    return table.assign(file=files)


def _parts(paths: list[Path], folder: Path) -> list[Parts]:
    return [[*path.relative_to(folder).parts[:-1], _stem(path)] for path in paths]


def _stem(path: Path) -> str:
    if re.match(r"[ce],", path.name):  # 4D/BTi names a file after its filters
        return path.parent.name
    return re.sub(r"([_-](raw|epo))?\.\w+(\.gz)?$", "", path.name, flags=re.I)


def _identify(paths: Sequence[Parts], *, are_names_sure: bool = False) -> pd.DataFrame:
    """Each path's ``participant_id``, and any ``group``. A guess is told, and a doubt refused.

    `are_names_sure` says that the user has said which part of each file's name is the person.
    """
    table, joined = _guess_people(paths), _guess_people(_without_labels(paths))
    if example := _joined_by_label(paths, table["participant_id"], joined["participant_id"]):
        table = joined
        warn(
            f"By their names, {example[0]} and {example[1]} were taken for one participant on two "
            f"occasions, which makes {table['participant_id'].nunique()} in all. If they are "
            f"different people, {_REMEDY}."
        )
    if doubtful := _doubtful(paths, table["participant_id"], are_names_sure):
        names = listing(map("/".join, doubtful[0]), 3)
        more = f", and so may {len(doubtful) - 1} more such sets" if len(doubtful) > 1 else ""
        one, several = _patterns(doubtful[0])
        raise InputError(
            f"{names} may be one participant{more}, and tests must count each person once. Say "
            f"who is who: files={one!r} if they are one, or files={several!r} if they are "
            f"several. The placeholder goes where a name has the person, and the pattern can leave "
            f"out files that are no recordings. Or {_REMEDY}."
        )
    if crowded := _crowded(paths, table["participant_id"]):
        raise InputError(
            f"{listing(crowded, 3)} lie in one participant's folder, but are named like different "
            "people. Say who is who, as in files='{group}/{participant_id}.*' or "
            f"files='{{participant_id}}/*'. Or {_REMEDY}."
        )
    return table


def _patterns(paths: list[Parts]) -> tuple[str, str]:
    """Values of ``files`` that make one person of these paths, and several."""
    longest = max(paths, key=lambda parts: (len(parts), len(parts[-1])))
    levels = zip(*(parts[:-1] for parts in paths), strict=False)
    shared = len(list(itertools.takewhile(lambda folders: len(set(folders)) == 1, levels)))
    if shared < len(longest) - 1:
        return _patterns_for_folders(longest, shared)
    stem = longest[-1]
    start, end = _identifier_span(stem.casefold())
    before = re.sub(r"[^ _-]+", "*", re.sub(r"[^ _-]*$", "", stem[:start]))
    gap = stem[end : end + 1]
    if gap not in (" ", "_", "-"):
        after = "?" * (len(stem) - end) + ".*"
    else:
        after = f"{gap}*" if all(len(parts[-1]) > end for parts in paths) else f"[.{gap}]*"
    return f"{before}{{participant_id}}{after}", "{participant_id}.*"


def _patterns_for_folders(parts: Parts, depth: int) -> tuple[str, str]:
    """The folders at this depth are conditions, or groups."""
    person = _depth_of_person(parts)
    levels = ["{participant_id}" if n == person else "*" for n in range(len(parts))]
    levels[-1] += ".*" if person == len(parts) - 1 else ""
    one = ["{group}" if depth and person > 1 else levels[0], *levels[1:]]
    one[depth], levels[depth] = "{condition}", "{group}"
    return "/".join(one), "/".join(levels)


def doubt_listed(participants: pd.Series) -> None:
    """Warn if a table's identifiers differ only in a word for a condition or a session."""
    alike = defaultdict(list)
    for name in participants.unique():
        if rest := _unlabelled(name, name):
            alike[rest.casefold()].append(name)
    if names := next((group for group in alike.values() if len(group) > 1), None):
        warn(
            f"The table lists {listing(names, 3)} as different people, and so they were counted. "
            "If they are one, give them one participant_id, and a column condition or session."
        )


def _guess_people(paths: Sequence[Parts]) -> pd.DataFrame:
    """The first folder that differs stands for a person or for a group."""
    places = [parts[:-1] for parts in paths]
    stems = [re.sub(r"^(sub-[^_]+)_.*", r"\1", parts[-1]) for parts in paths]
    stems = [re.sub(f"[ _-]+{REPEAT}", "", stem, flags=re.IGNORECASE) for stem in stems]
    stems = [re.sub(_WITH_RUN, r"\1", stem, flags=re.IGNORECASE) for stem in stems]
    while all(places) and len({place[0] for place in places}) == 1:
        places = [place[1:] for place in places]
    if not all(places):
        return pd.DataFrame({"participant_id": _apart(stems, places)})
    tops = [place[0] for place in places]
    # A folder called G1 or s01 is a person's if it holds one recording, or files named after it.
    is_personal = len(set(tops)) == len(tops) or all(map(operator.contains, stems, tops))
    person = re.compile(r".*\d.*" if is_personal else _NUMBERED, re.IGNORECASE)
    if all(person.fullmatch(top) and not re.fullmatch(_NUMBERED_GROUP, top, re.I) for top in tops):
        return pd.DataFrame({"participant_id": tops})
    whole = [[*place, stem] for place, stem in zip(places, stems, strict=True)]
    depths = [_depth_of_person(parts) for parts in whole]
    names = [parts[depth] for parts, depth in zip(whole, depths, strict=True)]
    above = [parts[:depth] for parts, depth in zip(whole, depths, strict=True)]
    return pd.DataFrame({"participant_id": _apart(names, above), "group": tops})


def _depth_of_person(parts: Parts) -> int:
    """The person's level below a group's folder: the first named like one, else the next."""
    depths = range(1, len(parts))
    first = next((depth for depth in depths if _unlabelled(parts[depth])), 1)
    if re.fullmatch(_NUMBERED, parts[first], re.I):
        return first
    return next((depth for depth in depths if re.search(_PERSON, parts[depth], re.I)), first)


def _apart(names: list[str], folders: Sequence[Parts]) -> list[str]:
    """The names, with their folders before them if any recurs in another folder."""
    whole = ["/".join([*above, name]) for above, name in zip(folders, names, strict=True)]
    return whole if len(set(whole)) > len(set(names)) else names


def _without_labels(paths: Sequence[Parts]) -> list[Parts]:
    """The paths less the words for conditions and sessions.

    A folder that is nothing else goes only if those beside it are too: `sleep` beside `insomnia`
    is a group.
    """
    rests = [[_unlabelled(part, "/".join(parts)) for part in parts] for parts in paths]
    mixed = {
        tuple(parts[:depth])
        for parts, rest in zip(paths, rests, strict=True)
        for depth in range(len(parts) - 1)
        if rest[depth]
    }
    shortened = []
    for parts, rest in zip(paths, rests, strict=True):
        folders = [
            rest[depth] or (parts[depth] if tuple(parts[:depth]) in mixed else "")
            for depth in range(len(parts) - 1)
        ]
        shortened.append([part for part in (*folders, rest[-1]) if part] or ["participant"])
    return shortened


def _joined_by_label(
    paths: Sequence[Parts], plain: pd.Series, joined: pd.Series
) -> tuple[str, str] | None:
    """Two paths that are one person only once their conditions or sessions are set aside."""
    seen: dict[str, tuple[str, str]] = {}
    for path, before, after in zip(map("/".join, paths), plain, joined, strict=True):
        other, other_before = seen.setdefault(after, (path, before))
        if other_before != before and labels_in(other) != labels_in(path):
            return other, path
    return None


def _doubtful(
    paths: Sequence[Parts], participants: pd.Series, are_names_sure: bool
) -> list[list[Parts]]:
    """A path for each of the participants whose names hold the same identifier, in sets."""
    sets: dict[tuple[frozenset[str], str], dict[str, Parts]] = defaultdict(dict)
    for parts, name in zip(paths, participants, strict=True):
        kinds = frozenset(m[0].casefold() for m in re.finditer(_PEOPLE, "/".join(parts), re.I))
        key = name.rpartition("/")[2] if are_names_sure else _identifier(name)
        sets[kinds, key].setdefault(name, parts)
    shared = {key: named for (_, key), named in sets.items() if len(named) > 1}
    # One word that all share, such as the study's name or its year, is no identifier.
    is_pattern = len(shared) > 1 or any(
        key.startswith("person ") or _counts_runs(list(named)) for key, named in shared.items()
    )
    return [
        list(named.values())
        for named in shared.values()
        if is_pattern or all("/" in name for name in named)
    ]


def _counts_runs(names: list[str]) -> bool:
    """Whether the names end in the number of a run, as R01_1 and R01_2 do."""
    return all(re.fullmatch(r"[^\W\d_]+\d{2,3}[ _-]\d", name) for name in names)


def _crowded(paths: Sequence[Parts], participants: pd.Series) -> list[str]:
    """The files of the first participant whose files are named after several people."""
    files: dict[str, dict[str, str]] = defaultdict(dict)
    for parts, name in zip(paths, participants, strict=True):
        if match := re.search(_PERSON, parts[-1], re.I):
            files[name][match[1]] = "/".join(parts)
    return next((list(named.values()) for named in files.values() if len(named) > 1), [])


def _identifier(name: str) -> str:
    """The part of a name that most likely stands for the person, however its number is padded."""
    stem = name.rpartition("/")[2].casefold()
    if people := list(re.finditer(rf"{_PERSON}|(?<![a-z])[sp](\d)(?!\d)", stem)):
        named = [match for match in people if match[1]] or people  # the S1 of C01_S1 is a session
        if named[0][1] or named[0].start() == 0:
            return "person " + " ".join(f"{m[0][0]}{int(m[1] or m[2])}" for m in named)
    return re.sub(r"\d+", lambda digits: str(int(digits[0])), stem[slice(*_identifier_span(stem))])


def _identifier_span(stem: str) -> tuple[int, int]:
    stem = re.sub(r"^(group|grp|cohort)\d+[ _-]", lambda word: "_" * len(word[0]), stem)
    forms = (_PERSON, r"[^\W\d_]*\d+", r"[^ _.-]*")
    return next(match.span() for form in forms if (match := re.search(form, stem)))


def _label_words(text: str, path: str) -> list[re.Match[str]]:
    """The words for a condition or a session in some part of `path`."""
    has_number = re.search(r"\d", _WORDS.sub("", path))
    return [match for match in _WORDS.finditer(text) if has_number or not match["time"]]


def _unlabelled(name: str, path: str = "") -> str:
    """One part of `path`, without its words for a condition or a session."""
    for match in reversed(_label_words(name, path)):
        name = f"{name[: match.start()]}\0{name[match.end() :]}"
    return "_".join(filter(None, re.split(r"[ _.-]*\0[ _.-]*", name)))


def labels_in(path: str) -> dict[str, str]:
    """The condition and the session that a path names, or empty text."""
    found: dict[str, dict[str, str]] = {column: {} for column in FACTORS}
    for match in _label_words(path, path):
        label = re.sub(r"^(task|ses)-", "", match[0], flags=re.IGNORECASE)
        found["condition" if match["condition"] else "session"][label.casefold()] = label
    return {column: " ".join(labels.values()) for column, labels in found.items()}


def with_path_labels(table: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """The table with a condition or a session from its paths, where only they tell rows apart."""
    if not table["participant_id"].duplicated().any():
        return table
    paths = [Path(file) for file in table["file"]]
    inside = [path.relative_to(folder) if path.is_relative_to(folder) else path for path in paths]
    labels = pd.DataFrame([labels_in(path.as_posix()) for path in inside], table.index)
    for column in FACTORS:
        spelt = labels[column]
        keys = [table[name] for name in ("participant_id", *FACTORS) if name in table]
        varies = spelt.str.casefold().groupby(keys, dropna=False).nunique().max() > 1
        if varies and column not in table:
            first = spelt.groupby(spelt.str.casefold()).transform("first")
            table = table.assign(**{column: first.where(first != "")})
    return table
