"""Group tests, correlations and cross-validation. All take one value per participant."""

from cfckit.engine._correction import max_zscore_pvalues
from cfckit.stats._classification import Classification, classify
from cfckit.stats._comparison import classification_table
from cfckit.stats._correlation import partial_correlations
from cfckit.stats._groups import compare_groups, compare_paired
from cfckit.stats._multiplicity import adjust_pvalues, benjamini_hochberg

__all__ = [
    "Classification",
    "adjust_pvalues",
    "benjamini_hochberg",
    "classification_table",
    "classify",
    "compare_groups",
    "compare_paired",
    "max_zscore_pvalues",
    "partial_correlations",
]
