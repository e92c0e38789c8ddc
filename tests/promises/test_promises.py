"""Programs keep working, and stored files keep opening. Never edit what these tests pin."""

import runpy
import shutil
from pathlib import Path

import numpy as np

import cfckit
from cfckit.compute import _cache, _mapping
from cfckit.parameters._files import read_parameters

HERE = Path(__file__).parent


def test_the_public_interface_is_the_pinned_one():
    present = set(runpy.run_path(str(HERE / "interface.py"))["facts"]())
    pinned = set((HERE / "interface.txt").read_text("utf-8").splitlines())
    assert not pinned - present, "A promise was broken."
    assert not present - pinned, "If this is to be public for good, run interface.py."


def test_results_of_format_1_open():
    coupling, modes = (
        cfckit.load(HERE / "format-1" / f"{name}.nc") for name in ("coupling", "modes")
    )
    assert coupling["value"].dims == ("band_pair", "window", "channel")
    assert (coupling.attrs["estimator"], coupling.attrs["n_null"]) == ("plv_pac", 99)
    np.testing.assert_allclose(coupling["pvalue"].values.ravel()[0], 0.01)
    assert set(modes["legend"].values[modes["mode"].values[:, 0, 0]]) == {"theta-gamma"}
    assert modes.attrs["reverse_source"] is False


def test_a_cache_entry_of_format_1_opens(own_cache):
    own_cache.mkdir()
    shutil.copy(HERE / "format-1" / "entry.zip", _cache.path_of("0" * 64))
    entry = _cache.fetch("0" * 64)
    assert entry.warnings == ["A warning."]
    assert _mapping.result_of(entry).identical(cfckit.load(HERE / "format-1" / "coupling.nc"))


def test_a_cache_of_the_second_release_opens(own_cache, shell):
    """Of one recording: 0.25 at Fz and 0.5 at Cz, a warning, and a larger result beside them."""
    shutil.copytree(HERE / "release-2" / "cache", own_cache)
    assert shell("cache")[1].startswith("1 entr")
    (file,) = _cache.contents()
    entry = _cache.fetch(file.stem)
    assert entry.warnings == ["A warning."]
    assert ("estimator", "mvl") in entry.methods
    result = _mapping.result_of(entry)
    assert result["value"].to_series().to_dict() == {"Fz": 0.25, "Cz": 0.5}
    assert (result["value"].attrs, result.attrs) == ({"unit": "1"}, {"n_null": 99})
    (own_cache / "details.nc").write_bytes(entry.files["details"])
    assert cfckit.load(own_cache / "details.nc")["null"].values.tolist() == [1, 2, 3]


def test_parameter_files_of_format_1_open():
    files = sorted((HERE / "format-1").glob("*.yaml"))
    assert len(files) == 6
    for file in files:
        p = cfckit.get("study", file.stem).parameters().from_values(read_parameters(file))
        assert (p.seed, p.line_freq, p.picks) == (7, 50, ["Fz", "007"])
