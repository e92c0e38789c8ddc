"""A recording's result comes back from a worker or the cache as it went in."""

import numpy as np
import pytest
import xarray as xr

import cfckit
from cfckit.compute._arrays import packed, unpacked


def summary():
    return xr.Dataset(
        {
            "rate": (
                ("channel", "band"),
                np.float32([[0.5, np.nan], [np.inf, 2]]),
                {"units": "Hz"},
            ),
            "phase": ("channel", [1j, -1]),
            "count": ((), np.uint8(7)),
            "is_flat": ("channel", [True, False]),
            "none": ("event", np.zeros(0)),
        },
        {"channel": ["007", "Fé/z"], "band": [4, 8], "name": ("band", np.array(["θ", ""], "O"))},
        {"seed": np.int64(3), "bands": {"theta": [4, 8]}, "window": None, "is_pooled": False},
    )


def test_numbers_text_and_labels_are_kept():
    content = packed(summary())
    assert content.startswith(b"PK")
    back = unpacked(content)
    assert back.identical(summary())
    assert [back[name].dtype for name in ("rate", "count", "is_flat")] == ["f4", "u1", "?"]
    back["rate"].values[0] = 0  # a notebook may edit what it gets


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign(day=("channel", np.array(["2020-01-01", "2021-05-06"], "M8[ns]"))),
        lambda d: d.assign(rate=d["rate"].assign_attrs(scale=2.5)),
    ],
)
def test_anything_else_is_kept_as_netcdf(change):
    content = packed(change(summary()))
    assert content.startswith(b"\x89HDF")
    xr.testing.assert_identical(unpacked(content), change(summary()))


def test_a_result_comes_back_as_it_would_from_its_file(planted, tmp_path):
    modes = cfckit.dominant_modes(planted, sfreq=200, n_surrogates=3000)
    cfckit.save(modes, tmp_path / "modes.nc")
    xr.testing.assert_identical(unpacked(packed(modes)), cfckit.load(tmp_path / "modes.nc"))
