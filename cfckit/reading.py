"""What a `cfckit.Reader` is built from."""

from cfckit.core._limits import check_memory
from cfckit.io._annotation_files import edf_annotations
from cfckit.io._annotations import as_extras, label_epochs
from cfckit.io._channel_types import channel_types
from cfckit.io._channels import unit_scale
from cfckit.io._files import as_text, choose, read_arrays, read_text
from cfckit.io._notes import mark_pauses, note_passbands
from cfckit.io._samples import Samples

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
