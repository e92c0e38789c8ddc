"""Findings, p-values and methods, as words."""

import math
from typing import Self

from cfckit.core._components import Component
from cfckit.core._options import normalise, spelt
from cfckit.reporting._citations import short_citation


class Finding(str):
    """A sentence that answers a question, so that runs with other methods can be compared.

    It is a str. `Run.finding` records its answer among the conclusions of ``summary.json``.

    Parameters
    ----------
    text : str
        The sentence that the report shows.
    question : str
        Such as "Do the groups differ?", in the same words in every run.
    answer : str or bool
        A short one, such as "not tested". True and False become "yes" and "no".
    """

    question: str
    answer: str

    def __new__(cls, text: str, question: str, answer: str | bool) -> Self:
        finding = super().__new__(cls, text)
        finding.question = question
        finding.answer = answer if isinstance(answer, str) else "yes" if answer else "no"
        return finding

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return str(self), self.question, self.answer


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
