"""Group tests, correlations and cross-validation. Each participant has one vote."""

from cfckit.engine._correction import max_zscore_pvalues
from cfckit.stats._circular import circular_mean, compare_directions, direction_test, rayleigh_test
from cfckit.stats._classification import Classification, classification_table, classify
from cfckit.stats._clusters import cluster_test, phase_cluster_test, surrogate_cluster_test
from cfckit.stats._conditions import (
    compare_changes,
    compare_conditions,
    compare_paired,
    intraclass_correlation,
)
from cfckit.stats._correlation import correlate_directions, partial_correlations
from cfckit.stats._curves import AgeCurves, fit_age_curves
from cfckit.stats._groups import compare_groups, match_controls
from cfckit.stats._multiplicity import adjust_pvalues, benjamini_hochberg, stands_out
from cfckit.stats._regression import Regression, regress
from cfckit.stats._shares import above_chance, friedman_test

__all__ = [
    "AgeCurves",
    "Classification",
    "Regression",
    "above_chance",
    "adjust_pvalues",
    "benjamini_hochberg",
    "circular_mean",
    "classification_table",
    "classify",
    "cluster_test",
    "compare_changes",
    "compare_conditions",
    "compare_directions",
    "compare_groups",
    "compare_paired",
    "correlate_directions",
    "direction_test",
    "fit_age_curves",
    "friedman_test",
    "intraclass_correlation",
    "match_controls",
    "max_zscore_pvalues",
    "partial_correlations",
    "phase_cluster_test",
    "rayleigh_test",
    "regress",
    "stands_out",
    "surrogate_cluster_test",
]
