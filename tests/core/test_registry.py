import subprocess
import sys
import warnings

import numpy as np
import pytest

import cfckit

pytestmark = pytest.mark.usefixtures("own_registry")

PLUGIN = """
import cfckit
import numpy as np

def peak_bias(phase, amplitude):
    return (amplitude * np.cos(phase)).mean(-1) / amplitude.mean(-1)

@cfckit.hookimpl
def cfckit_estimators():
    return [cfckit.Estimator("NAME", inputs=("phase", "amplitude"), score=peak_bias)]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(package, source):
        (tmp_path / f"{package}.py").write_text(source)
        info = tmp_path / f"{package}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[cfckit]\n{package} = {package}\n")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, package, raising=False)

    return install


@pytest.mark.parametrize(
    ("kind", "typed", "name"),
    [
        ("estimator", "iPLV-PAC", "iplv_pac"),
        ("estimators", "MI", "tort_mi"),
        ("surrogate", "phase-rand", "cut_swap"),
        ("study", "dominant_modes", "dominant-modes"),
    ],
)
def test_look_up_ignores_case_and_dashes_and_knows_aliases(kind, typed, name):
    assert cfckit.get(kind, typed).name == name


@pytest.mark.parametrize(
    ("kind", "typed", "message"),
    [
        ("estimator", "tort_ni", "Did you mean 'tort_mi'"),
        ("estimater", "mvl", "Did you mean 'estimator'"),
        ("estimator", "tort_mi:nbins=3", "Did you mean 'n_bins'"),
        ("estimator", "tort_mi:n_bins=many", "valid integer"),
        ("estimator", "tort_mi:n_bins=1", "greater than or equal to 2"),
        ("estimator", "tort_mi:n_bins", "has no value"),
    ],
)
def test_a_bad_name_says_what_would_be_right(kind, typed, message):
    with pytest.raises(cfckit.InputError, match=message):
        cfckit.get(kind, typed)


def test_options_are_typed_bound_and_do_not_stick():
    def total(graph, *, scale=1, extra=(1, 2), double=False):
        return (graph * scale + sum(extra)) * (2 if double else 1)

    cfckit.register(cfckit.NetworkMetric("total", total))
    metric = cfckit.get("network_metric", "total:scale=2.5,extra=3,4,double=true")
    assert metric(2) == (5 + 7) * 2
    assert cfckit.get("network_metric", metric.label)(2) == 24
    assert cfckit.get("network_metric", "total")(2) == 5


def test_a_third_party_estimator_gets_surrogates_and_is_credited(install, planted):
    install("lab_pac", PLUGIN.replace("NAME", "peak_bias"))
    result = cfckit.coupling(
        planted,
        sfreq=200,
        estimator="peak-bias",
        band_pairs=[("theta", "gamma")],
        surrogate="cut_swap",
        n_surrogates=19,
    )
    assert np.isfinite(result["pvalue"]).all()
    assert "peak_bias (lab_pac 1.2)" in result.attrs["plugins"]


@pytest.mark.parametrize(
    "source",
    [
        "raise ImportError('no GPU')",
        "import sys; sys.exit(1)",
        PLUGIN.replace("cfckit_estimators", "cfckit_estimator"),
        PLUGIN.replace("return [cfckit", "return [3, cfckit"),
        PLUGIN.replace('"amplitude"', '"power"'),
    ],
)
def test_a_broken_plugin_warns_once_and_stops_nothing(install, source):
    install("a_broken", source)
    install("b_sound", PLUGIN.replace("NAME", "peak_bias"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert {"peak_bias", "iplv_pac"} <= set(cfckit.names("estimator"))
        cfckit.names("surrogate")
    assert ["a_broken" in str(w.message) for w in caught if w.category is cfckit.PluginWarning] == [
        True
    ]


def test_a_clash_names_both_providers_and_changes_no_result(install):
    install("aaa_rival", PLUGIN.replace("NAME", "MI"))
    with pytest.warns(cfckit.PluginWarning, match="Both cfckit and aaa_rival"):
        assert cfckit.get("estimator", "mi").name == "tort_mi"


def test_register_replaces_its_own_but_not_a_package_s():
    cfckit.register(cfckit.NetworkMetric("mine", lambda graph: 1))
    cfckit.register(cfckit.NetworkMetric("mine", lambda graph: 2))
    assert cfckit.get("network_metric", "mine")(None) == 2
    with pytest.raises(cfckit.InputError, match=r"Both cfckit and cfckit\.register"):
        cfckit.register(cfckit.Selector("max_value", np.argmax))


def test_import_loads_no_numerics_and_every_public_name_exists():
    code = "import sys, cfckit.cli; print({'numpy', 'mne', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert all(hasattr(cfckit, name) for name in cfckit.__all__)
