"""Counts and lists, as words."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """A number with its noun, as in "1 channel" or "19 channels"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def join_words(words: Iterable[object]) -> str:
    """Words joined as "a, b and c"."""
    *first, last = [str(word) for word in words] or [""]
    return f"{', '.join(first)} and {last}" if first else last
