"""Coupling over time: which band pairs to follow, whether they change, and between which states."""

from cfckit.findings.dynamics._changes import changes
from cfckit.findings.dynamics._choice import choose_band_pairs
from cfckit.findings.dynamics._context import read_series, stages_and_series, with_stages
from cfckit.findings.dynamics._explanations import with_doubts
from cfckit.findings.dynamics._states import as_table, equal_lengths, groups, split_by_stage, states

__all__ = [
    "as_table",
    "changes",
    "choose_band_pairs",
    "equal_lengths",
    "groups",
    "read_series",
    "split_by_stage",
    "stages_and_series",
    "states",
    "with_doubts",
    "with_stages",
]
