"""Gathering the warnings that many recordings raise."""

import contextlib
from collections.abc import Iterable, Iterator

from cfckit.core._errors import InputError, listing, recorded_warnings, warn

_MOST_ALIKE = 3


class Notes:
    """Each distinct warning once, with the recordings that it concerns."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    @contextlib.contextmanager
    def about(self, name: str) -> Iterator[None]:
        """Attribute the block's warnings and errors to one recording."""
        try:
            with recorded_warnings(pass_on_others=True) as messages:
                yield
        except InputError as error:
            if name in str(error):
                raise
            raise InputError(f"{name}: {error}") from error
        self.add(name, messages)

    def add(self, name: str, messages: Iterable[str]) -> None:
        for message in messages:
            self._names.setdefault(message, {})[name] = None

    def announce(self, total: int) -> None:
        """Warn, naming the recordings unless all `total` are concerned.

        Many warnings that differ only in their figures, after a colon, are told by the first.
        """
        kinds: dict[str, list[str]] = {}
        for message in self._names:
            start, colon, details = message.partition(": ")
            kinds.setdefault(start if colon and details[:1].isdigit() else message, []).append(
                message
            )
        for start, messages in kinds.items():
            if len(messages) > _MOST_ALIKE:
                names = dict.fromkeys(name for alike in messages for name in self._names[alike])
                example = messages[0].removeprefix(f"{start}: ")
                warn(f"{listing(names, 6)}: {start}. In {next(iter(names))}: {example}")
                continue
            for message in messages:
                names = self._names[message]
                warn(message if len(names) == total else f"{listing(names, 6)}: {message}")
