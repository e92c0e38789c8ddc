"""Cross-frequency coupling for EEG, MEG and LFP, from recordings to a finished report."""

import lazy_loader as _lazy_loader

from cfckit.core import _importing

_importing.lend_folders()

# The public names are in __init__.pyi. Each loads on first use, which keeps `import cfckit` quick.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
