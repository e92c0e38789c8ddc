"""References, as short citations and as BibTeX."""

import re
from collections.abc import Iterable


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
