"""Counts, lists, p-values and methods, as words."""

import math
from collections.abc import Iterable

from cfckit.core._components import Component
from cfckit.core._options import normalise, spelt
from cfckit.core._references import short_citation


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    Parameters
    ----------
    count : int
        Written with commas between the thousands.
    noun : str
        In the singular. Its plural is made by adding "s".

    Returns
    -------
    str
        Such as "1 channel" or "19 channels".
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def join_words(words: Iterable[object]) -> str:
    """Words joined as "a, b and c".

    Parameters
    ----------
    words : iterable
        Each is turned into text by ``str``.

    Returns
    -------
    str
        Empty if there are none.
    """
    *first, last = [str(word) for word in words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def plain(number: float) -> str:
    """Four digits, or as many as spare a night's seconds an exponent."""
    return f"{number:,.0f}" if abs(number) >= 9999.5 else f"{number:.4g}"


def format_p(pvalue: float) -> str:
    """A p-value for a sentence.

    Parameters
    ----------
    pvalue : float
        From 0 to 1, or NaN.

    Returns
    -------
    str
        With two significant digits, as "p = 0.032"; or "p < 0.0001"; or for NaN "no test possible".
    """
    if math.isnan(pvalue):
        return "no test possible"
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:#.2g}"


def in_sentence(label: str) -> str:
    """A label without its initial capital, unless more of its first word is in capitals."""
    first_word = label.partition(" ")[0]
    return label[:1].lower() + label[1:] if first_word[1:].islower() else label


def describe_method(method: Component) -> str:
    """A method for a methods paragraph.

    Parameters
    ----------
    method : Estimator, Surrogate, or the contract of another kind
        As `cfckit.get` or `Run.use` gives it.

    Returns
    -------
    str
        Its title and, in brackets, its name, its options and a short citation. An option that is
        tuned is given with the values that are tried.
    """
    tuned = getattr(method, "grid", {})
    details = [method.name] if normalise(method.title.replace(" ", "_")) != method.name else []
    details += [
        f"{key} tuned over {' / '.join(map(str, sorted(tuned[key])))}"
        if key in tuned and key not in method.chosen
        else f"{key} = {spelt(value)}"
        for key, value in method.options.items()
        if value is not None or key in tuned
    ]
    parts = [", ".join(details), short_citation(method.reference)]
    inside = "; ".join(filter(None, parts))
    return f"{method.title} ({inside})" if inside else method.title
