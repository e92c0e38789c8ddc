"""What a `cfckit.Reader` is built from."""

from cfckit.core._limits import check_memory
from cfckit.io._arrays import choose, read_arrays
from cfckit.io._channel_types import channel_types
from cfckit.io._samples import Samples
from cfckit.io._text import read_text

__all__ = ["Samples", "channel_types", "check_memory", "choose", "read_arrays", "read_text"]
