"""The contract of a format of recordings."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from cfckit.core._components import Component
from cfckit.core._errors import InputError

HINTS = ("sfreq", "channel_names", "variable")
"""The arguments of `cfckit.read` that a reader may ask for."""


@dataclass(frozen=True)
class Reader(Component):
    """A format of recordings. `cfckit.read`, folders and BIDS datasets all go by the readers.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    suffixes : tuple of str
        How the name of a recording's main file or folder ends, such as ".edf", in any case.
    read : callable
        ``read(path)`` gives `cfckit.reading.Samples`, or MNE's Raw or Epochs, which need not be
        loaded yet. For channels at several rates it gives a list of Samples or Raws that start
        together, in the order of the channels. It gets the user's ``sfreq``, ``channel_names``
        and ``variable`` if it has keyword-only arguments of those names. cfckit then checks the
        rate and the memory, applies BIDS sidecars, and mends the channels' names and types.
    recognises : callable, optional
        ``recognises(path)`` tells by a glance at the content whether a file with one of the
        suffixes is of this format. It is needed where other files have that suffix too.
    locate : callable, optional
        ``locate(path)`` is for a recording in several files. Given any of them, it returns the
        main file or folder; given anything else, None. It is called for every path in a folder.
    needs : tuple of str
        The packages that `read` imports. If one is missing, the error says how to install it.
    generic : bool
        Whether this is the last resort for its suffixes. It then gets any such file that a user
        names, and `recognises` only decides what counts as a recording in a folder.
    wideband : bool
        Whether the format also holds spikes, so that fast recordings are brought down by default.
    events : callable, optional
        ``events(path)`` is for a format that holds more events than annotations can, such as
        spikes. It gives `cfckit.read_events` a table with ``onset``, in seconds of signal from the
        first sample, and perhaps ``unit``.
    example : callable, optional
        ``example(folder)`` gives the path of a small recording, which it may write into the empty
        folder. The contract check reads it.
    """

    kind = "reader"

    suffixes: tuple[str, ...]
    read: Callable[..., Any]
    _: KW_ONLY
    recognises: Callable[[Path], bool] | None = None
    locate: Callable[[Path], Path | None] | None = None
    needs: tuple[str, ...] = ()
    generic: bool = False
    wideband: bool = False
    events: Callable[..., Any] | None = None
    example: Callable[[Path], Path] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        suffixes = [self.suffixes] if isinstance(self.suffixes, str) else self.suffixes
        if not all(isinstance(suffix, str) and "." in suffix for suffix in suffixes):
            raise InputError(f"{self.name} has suffixes={self.suffixes!r}. Write them as '.edf'.")
        if not suffixes and not self.locate:
            raise InputError(f"The reader {self.name} needs suffixes or locate, to find its files.")
        object.__setattr__(self, "suffixes", tuple(suffix.lower() for suffix in suffixes))
        if isinstance(self.needs, str):
            object.__setattr__(self, "needs", (self.needs,))

    @property
    def options(self) -> dict[str, Any]:
        """Every option, with the value in force."""
        return {key: value for key, value in super().options.items() if key not in HINTS}
