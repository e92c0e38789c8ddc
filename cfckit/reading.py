"""What a `cfckit.Reader` is built from."""

from cfckit.core._limits import check_memory
from cfckit.io._annotation_files import edf_annotations
from cfckit.io._arrays import choose, read_arrays
from cfckit.io._channel_types import channel_types
from cfckit.io._metadata import as_extras, label_epochs
from cfckit.io._passbands import note_passbands
from cfckit.io._pauses import mark_pauses
from cfckit.io._samples import Samples
from cfckit.io._text import as_text, read_text
from cfckit.io._units import unit_scale

__all__ = [
    "Samples",
    "as_extras",
    "as_text",
    "channel_types",
    "check_memory",
    "choose",
    "edf_annotations",
    "label_epochs",
    "mark_pauses",
    "note_passbands",
    "read_arrays",
    "read_text",
    "unit_scale",
]
