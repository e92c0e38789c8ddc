import numpy as np
import pytest

import cfckit
from cfckit_tensorpac._library import tensorpac

NAMES = ["mvl", "mi", "hr", "ndpac", "plv", "gcpac"]


@pytest.fixture
def series(planted):
    slow = cfckit.band_series(planted, sfreq=200, band=(4, 8))
    fast = cfckit.band_series(planted, sfreq=200, band=(30, 45), slow_band=(4, 8))
    return slow["phase"].values[0], fast["amplitude"].values[1], fast["envelope_phase"].values[1]


@pytest.mark.parametrize("name", [*(f"tensorpac_{name}" for name in NAMES), "tort_mi"])
def test_values_equal_tensorpac_s_own_on_the_same_series(planted, series, name):
    method = NAMES.index(name.split("_")[1]) + 1
    phase, amplitude = (
        s.astype(float)[None, None] for s in (series[0], series[2 if method == 5 else 1])
    )
    if method == 5:  # its fit() would take the phase of the envelope a second time
        expected = tensorpac().methods.phase_locking_value(phase, amplitude)
    else:
        pac = tensorpac().Pac(idpac=(method, 0, 0), verbose=False)
        expected = pac.fit(phase, amplitude, p=None, verbose=False)
    result = cfckit.coupling(
        planted, sfreq=200, estimator=name, band_pairs=[((4, 8), (30, 45))], pairs=[(0, 1)]
    )
    assert result["value"].item() == pytest.approx(
        expected.item(), abs=1e-6 if method == 2 else 1e-5
    )


def test_bin_counts_are_not_pooled_over_a_call(series):
    phase, amplitude = (s.reshape(4, 2000) for s in series[:2])
    expected = cfckit.get("estimator", "tort_mi").score(phase, amplitude)
    np.testing.assert_allclose(
        cfckit.get("estimator", "tensorpac_mi").score(phase, amplitude), expected, atol=1e-9
    )


@pytest.mark.parametrize("band", [(0.5, 4), (30, 45)])
def test_the_filter_equals_tensorpac_s_own(planted, band):
    pac = tensorpac().Pac(f_pha=list(band), f_amp=list(band), verbose=False)
    (analytic,), (size,) = cfckit.get("decomposition", "tensorpac").bank(
        planted, 200, [band], [band]
    )
    amplitude, phase = (
        pac.filter(200, planted, kind, n_jobs=1)[0] for kind in ("amplitude", "phase")
    )
    np.testing.assert_allclose(size, amplitude, atol=1e-5)
    np.testing.assert_allclose(analytic / abs(analytic), np.exp(1j * phase), atol=1e-4)
    # The engine mirrors the signal first, which changes its ends.
    found = cfckit.band_series(planted, sfreq=200, band=band, decomposition="tensorpac")
    np.testing.assert_allclose(found["amplitude"][:, 3000:5000], amplitude[:, 3000:5000], atol=0.01)
