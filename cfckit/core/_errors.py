"""The errors and warnings that users meet."""

import contextlib
import difflib
import inspect
import reprlib
import warnings
from collections.abc import Collection, Iterable, Iterator


class InputError(ValueError):
    """Bad input. The message gives the cause and the remedy.

    It is a ValueError. Raise it in a method of your own too: in a study, it counts as a fault of
    that recording, which ``on_error=skip`` then leaves out.
    """


class AnalysisWarning(UserWarning):
    """The analysis ran, but its reader should know this. Reports show these at the top."""


class PluginWarning(UserWarning):
    """A plugin, or one of its methods, could not be loaded."""


def warn(message: str) -> None:
    """Issue an AnalysisWarning that points at the first caller outside cfckit."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("cfckit", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AnalysisWarning, stacklevel=level)


@contextlib.contextmanager
def recorded_warnings(*, pass_on_others: bool = False) -> Iterator[list[str]]:
    """Hold back the block's AnalysisWarnings. At its end, the list has each distinct message."""
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AnalysisWarning)
            yield messages
    finally:
        messages += dict.fromkeys(str(w.message) for w in caught if w.category is AnalysisWarning)
        for each in caught:
            if pass_on_others and each.category is not AnalysisWarning:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 200
    short.maxlist = short.maxdict = 12
    return short.repr(value)


def unknown(what: str, name: object, known: Collection[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest matches."""
    folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=3)
    hint = f" Did you mean {' or '.join(repr(folded[match]) for match in close)}?" if close else ""
    choices = f"Choose from: {listing(known, 40)}." if known else "There are none."
    return InputError(f"There is no {what} {quoted(name)}.{hint} {choices}")


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise unknown(what, value, choices)
