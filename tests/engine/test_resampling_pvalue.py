"""The one p-value from resamples, against counts made by hand."""

import numpy as np
import pytest

from cfckit.engine._pvalues import resampling_pvalue


def test_the_data_count_as_a_resample_unless_the_proportion_is_asked_for():
    assert resampling_pvalue(3, [1, 2, 3, 4]) == 3 / 5
    assert resampling_pvalue(3, [1, 2, 3, 4], p_rule="proportion") == 2 / 4
    assert resampling_pvalue([0, 5, np.inf], [1, 2, 3, 4]).tolist() == [1, 1 / 5, 1 / 5]


def test_each_column_has_its_null_and_missing_values_are_left_out():
    null = np.tile([[1, np.nan, 1, np.nan], [3, 3, 3, np.nan]], (200, 1))
    found = resampling_pvalue([2, 2, np.nan, 2], null)
    np.testing.assert_array_equal(found, [201 / 401, 1, np.nan, np.nan])
    assert np.isnan(resampling_pvalue(1.0, []))


@pytest.mark.parametrize(("dtype", "gap"), [(np.float32, 1e-3), (np.float64, 1e-8)])
@pytest.mark.parametrize("size", [1, 1e9])
def test_rounding_does_not_break_a_tie(dtype, gap, size):
    observed = dtype(size)
    null = np.array([np.nextafter(observed, dtype(0)), size * (1 - gap)], dtype)
    assert resampling_pvalue(observed, null) == 2 / 3
    assert resampling_pvalue([observed], null[:, None]) == 2 / 3
