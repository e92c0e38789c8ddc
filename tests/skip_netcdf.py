"""Run at a kernel's start: results of recordings are pickled, which is quicker than NetCDF."""

import pickle

from cfckit.compute import _analysis, _mapping

_analysis.encode = pickle.dumps
_mapping.decode = lambda source, _: pickle.load(source)
