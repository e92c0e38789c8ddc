"""Counts and lists, as words."""

from collections.abc import Iterable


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
