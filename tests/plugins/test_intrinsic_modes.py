import itertools

import networkx as nx
import numpy as np
import pytest
from mne_connectivity import envelope_correlation

import cfckit
from cfckit.simulate import pink_noise

FIVE = ["aec", "iplv_pac", "iplv", "dste", "dpli"]
GAMMA = {"sfreq": 200, "band_pairs": [("gamma", "gamma")], "pairs": "all"}


@pytest.mark.parametrize("name", ["aec", "aec:orthogonalize=true", "iplv", "plv", "dpli", "dste"])
def test_the_level_holds_between_strangers(strangers, name):
    bands = ["theta", "alpha2", "gamma"]
    result = cfckit.coupling(
        strangers,
        sfreq=180,
        estimator=name,
        band_pairs=list(itertools.combinations_with_replacement(bands, 2)),
        pairs="all",
        window=2,
        step=0.5,
        surrogate="cut_swap",
        null="pooled",
    )
    assert 0.035 <= (result["pvalue"].values[..., ~np.eye(19, dtype=bool)] <= 0.05).mean() <= 0.065


def delayed(samples):
    signal, noise = pink_noise((2, 12_000), sfreq=200)
    return np.array([signal, np.roll(signal, samples) + 0.1 * noise])


@pytest.mark.parametrize("name", ["dpli", "dste"])
def test_the_leader_is_named(name):
    direction = cfckit.coupling(delayed(1), estimator=name, **GAMMA)["direction"][0, 0]
    assert (direction[0, 1], direction[1, 0]) == (1, -1)


@pytest.mark.parametrize("samples", [1, 3, 5])
def test_dste_finds_a_planted_delay(samples):
    result = cfckit.coupling(delayed(samples), estimator="dste", **GAMMA).isel(
        band_pair=0, window=0
    )
    assert result["delay"][0, 1] == result["delay"][1, 0] == np.float32(samples / 200)


def test_transfer_entropy_by_hand():
    x, y = np.array([0, 1, 1, 0, 0, 1, 0]), np.array([1, 1, 0, 0, 1, 1, 0])
    at_1, at_3 = (cfckit.get("estimator", f"dste:delays={delay}") for delay in (1, 3))
    # (y+, y, x) at delay 1: 110 011 001 100 110 011. Only x tells y+, which y leaves at one bit.
    assert at_1.score(x, y) == pytest.approx(1)
    # At delay 3: 000 101 111 010; and with x = 0 0 0 1: 000 100 110 011, so half a bit.
    assert at_3.score(x, y) == pytest.approx(1)
    assert at_3.score(np.array([0, 0, 0, 1, 0, 0, 0]), y) == pytest.approx(0.5)


def test_zero_lag_mixing_fools_only_plv_and_plain_aec():
    sources = pink_noise((2, 24_000), sfreq=200)
    rises = {}
    for name in ("plv", "aec", "iplv", "aec:orthogonalize=true"):
        apart, mixed = (
            cfckit.coupling(mixing @ sources, estimator=name, **GAMMA)["value"].values[0, 0, 0, 1]
            for mixing in (np.eye(2), np.array([[1, 0.5], [0.5, 1]]))
        )
        rises[name] = mixed - apart
    assert min(rises["plv"], rises["aec"]) > 0.4
    assert max(abs(rises["iplv"]), abs(rises["aec:orthogonalize=true"])) < 0.1


@pytest.mark.parametrize("orthogonalize", [False, "pairwise"])
def test_aec_agrees_with_mne_connectivity(orthogonalize):
    data = (np.eye(4) + 0.4) @ pink_noise((4, 4000), sfreq=200) * 1e-13
    series = cfckit.band_series(data, sfreq=200, band="gamma")
    analytic = series["amplitude"].values.astype(float) * np.exp(1j * series["phase"].values)
    expected = envelope_correlation([analytic], orthogonalize=orthogonalize, absolute=False)
    found = cfckit.coupling(data, estimator=f"aec:orthogonalize={bool(orthogonalize)}", **GAMMA)
    apart = ~np.eye(4, dtype=bool)
    np.testing.assert_allclose(
        found["value"].values[0, 0][apart], expected.get_data("dense")[0, ..., 0][apart], atol=1e-4
    )


def test_orthogonalising_leaves_two_bands_as_they_are(planted):
    options = {"sfreq": 200, "band_pairs": [("theta", "gamma")], "pairs": "all", "window": 5}
    plain, other = (
        cfckit.coupling(planted, estimator=n, **options) for n in ("aec", "aec:orthogonalize=true")
    )
    np.testing.assert_allclose(other["value"], plain["value"], atol=1e-3)


def test_dicm_by_hand():
    pvalue = np.array([[1e-4, 0.004, 1e-3], [2e-3, 0.5, 0.5], [1e-3, 0.5, 1e-3]])
    value, zscore = (
        np.array([[0.2], [0.9], [0.1]]) + 0 * pvalue,
        np.array([[5], [4], [3]]) + 0 * pvalue,
    )
    candidates = cfckit.Candidates(value, pvalue, zscore, np.array([0, 0, 1]), 0.01)
    winner, finalists = cfckit.get("selector", "dicm").select(candidates)
    # The strongest of an estimator competes, not its smallest p; 0.004 is too large; z breaks ties.
    assert winner.tolist() == [2, -1, 0]
    assert finalists.tolist() == [[1, -1, 0], [2, -1, 2]]


def test_any_mix_of_estimators_competes(own_registry, tmp_path):
    cfckit.register(cfckit.Estimator("mine", ("phase", "amplitude"), lambda p, a: (p * a).mean(-1)))
    bands = {"theta": [4, 8], "gamma": [30, 45]}
    options = {"sfreq": 200, "bands": bands, "selector": "dicm", "n_surrogates": 3000}
    modes = cfckit.dominant_modes(delayed(3), estimators=[*FIVE, "mine"], **options)
    assert list(modes["family"]) == [*FIVE, "mine"]
    legend, pair = modes["legend"].values, modes.sel(source="ch1", target="ch2")
    assert set(legend[pair["passed"].sel(family="dste")]) <= {"dste gamma", "dste theta"}
    won = legend[pair["mode"]] == "dste gamma"
    assert won.any()
    assert (pair["delay"][won] == np.float32(0.015)).all()
    assert (pair["direction"][won] == 1).all()
    assert pair["direction"][np.char.startswith(legend[pair["mode"]], "aec")].isnull().all()
    own = modes["mode"].values[:, 0, 0]
    assert (modes["source_band"] != modes["target_band"]).values[own[own > 0]].all()
    assert 0 <= modes["strength"].min() < modes["strength"].max() <= 1
    cfckit.save(modes, tmp_path / "x.nc")
    assert cfckit.load(tmp_path / "x.nc").identical(modes)


@pytest.mark.parametrize("pairs", ["all", [(0, 1), (2, 0)]])
@pytest.mark.parametrize("name", ["dste", "dpli"])
def test_a_mode_has_the_details_that_coupling_gives(name, pairs):
    data, bands = pink_noise((5, 2400), sfreq=200), {"theta": [4, 8], "gamma": [30, 45]}
    options = {"sfreq": 200, "pairs": pairs, "window": 2, "step": 0.5}
    modes = cfckit.dominant_modes(
        data, estimators=name, bands=bands, selector="max_value", **options
    )
    names = ["direction", "delay"] if name == "dste" else ["direction"]
    for code in range(1, modes.sizes["code"]):
        pair = [bands[str(modes[side].values[code])] for side in ("source_band", "target_band")]
        whole = cfckit.coupling(data, estimator=name, band_pairs=[pair], **options)
        won = modes["mode"].values == code
        for detail in names:
            np.testing.assert_array_equal(modes[detail].values[won], whole[detail].values[0][won])


def test_details_are_named_where_no_mode_is_found(own_registry):
    cfckit.register(
        cfckit.Selector("never", lambda each: np.full(each.value.shape[1:], -1), needs="values")
    )
    modes = cfckit.dominant_modes(delayed(3), sfreq=200, estimators="dste", selector="never")
    assert modes["delay"].isnull().all()
    assert modes["direction"].isnull().all()


def plain_omst(weights):
    graph = nx.from_numpy_array(np.maximum(weights, weights.T) * ~np.eye(len(weights), dtype=bool))
    nx.set_edge_attributes(graph, {e: 1 / graph.edges[e]["weight"] for e in graph.edges}, "length")

    def efficiency(g):
        paths = nx.all_pairs_dijkstra_path_length(g, weight="length")
        return sum(1 / d for _, lengths in paths for d in lengths.values() if d)

    rest, kept, tries = graph.copy(), nx.empty_graph(len(weights)), []
    while rest.edges:
        forest = nx.minimum_spanning_tree(rest, "length")
        rest.remove_edges_from(forest.edges)
        kept = nx.compose(kept, forest)
        cost = kept.size("weight") / graph.size("weight")
        tries.append((efficiency(kept) / efficiency(graph) - cost, kept))
    return weights * (nx.to_numpy_array(max(tries, key=lambda t: t[0])[1], range(len(weights))) > 0)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("size", [8, 19, 40])
@pytest.mark.parametrize("kind", ["dense", "sparse", "disconnected"])
def test_omst_equals_its_definition(kind, size, directed):
    rng, side = np.random.default_rng(size), np.arange(size) < size // 3
    masks = {
        "dense": 1,
        "sparse": rng.random((size, size)) < 0.25,
        "disconnected": side[:, None] == side,
    }
    weights = rng.random((size, size)) * masks[kind]
    weights = weights if directed else np.triu(weights) + np.triu(weights, 1).T
    np.testing.assert_array_equal(
        cfckit.get("network_filter", "omst")(weights), plain_omst(weights)
    )


def test_the_simple_filters_by_hand():
    weights = np.array([[9, 5, 1, 0], [5, 0, 4, 0], [1, 4, 0, 0.5], [0, 0, 0.5, 0]])
    assert cfckit.get("network_filter", "mst")(weights).sum() == 2 * 9.5
    assert cfckit.get("network_filter", "proportional:share=0.5")(weights).sum() == 2 * 10
    assert not cfckit.get("network_filter", "omst")(np.eye(3)).any()
