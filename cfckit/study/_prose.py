"""Numbers, lists and methods, as words."""

import math
import re
from collections.abc import Iterable
from typing import Self

from cfckit.core._components import Component
from cfckit.core._options import normalise, spelt


class Finding(str):
    """A sentence that answers a question, so that runs with other methods can be compared."""

    question: str
    answer: str

    def __new__(cls, text: str, question: str, answer: str | bool) -> Self:
        finding = super().__new__(cls, text)
        finding.question = question
        finding.answer = answer if isinstance(answer, str) else "yes" if answer else "no"
        return finding


def format_p(pvalue: float) -> str:
    """A p-value for a sentence, such as "p = 0.032" or "p < 0.0001"."""
    if math.isnan(pvalue):
        return "no test possible"
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:#.2g}"


def counted(count: int, noun: str) -> str:
    """A number with its noun, as in "1 channel" or "19 channels"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def join_words(words: Iterable[object]) -> str:
    """Words joined as "a, b and c"."""
    *first, last = [str(word) for word in words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def describe_method(method: Component) -> str:
    """A method for a methods paragraph: its title, its name and options, and a short citation."""
    tuned = getattr(method, "grid", {})
    details = [method.name] if normalise(method.title.replace(" ", "_")) != method.name else []
    details += [
        f"{key} tuned over {' / '.join(map(str, sorted(tuned[key])))}"
        if key in tuned and key not in method.chosen
        else f"{key} = {spelt(value)}"
        for key, value in method.options.items()
    ]
    parts = [", ".join(details), short_citation(method.reference)]
    inside = "; ".join(filter(None, parts))
    return f"{method.title} ({inside})" if inside else method.title


def bibtex(references: Iterable[str]) -> str:
    """Entries for references such as "Tort AB, Kopell N (2010). Title. Journal 104:1195-1210."."""
    entries = []
    for number, reference in enumerate(references, 1):
        text = re.sub(r"[&%$#_{}]", r"\\\g<0>", reference)
        parts = re.fullmatch(r"(.+?) \((\d{4})\)\. (.+)\. ([^.]+) (\d+):([\w-]+)\.", text)
        if not parts:
            entries.append(f"@misc{{reference{number},\n  note = {{{text}}}\n}}\n")
            continue
        people = [
            re.sub(
                r" ([A-Z-]+)$",
                lambda m: ", " + " ".join(f"{i}." for i in m[1].replace("-", "")),
                name,
            )
            for name in parts[1].replace(" et al.", ", others").split(", ")
        ]
        values = (
            " and ".join(people),
            parts[2],
            f"{{{parts[3]}}}",
            parts[4],
            parts[5],
            parts[6].replace("-", "--"),
        )
        fields = zip(("author", "year", "title", "journal", "volume", "pages"), values, strict=True)
        key = re.sub(
            "[^a-z0-9]", "", f"{people[0].split(',')[0]}{parts[2]}{parts[3].split()[0]}".lower()
        )
        entries.append(
            f"@article{{{key},\n" + "".join(f"  {k} = {{{v}}},\n" for k, v in fields) + "}\n"
        )
    return "\n".join(entries)


def short_citation(reference: str) -> str:
    """ "Tort et al. 2010" from a full reference that gives its year in brackets."""
    authors, _, rest = reference.partition(" (")
    if not rest[:4].isdigit():
        return reference
    names = [re.sub(r"( [A-Z.-]+)?( et al\.?)?$", "", name) for name in authors.split(", ") if name]
    several = len(names) > 2 or "et al" in authors
    return f"{names[0] + ' et al.' if several else ' and '.join(names)} {rest[:4]}"
