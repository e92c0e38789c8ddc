from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit.engine._counting import NullCounter
from cfckit.engine._inference import by_definition, evaluate
from cfckit.engine._series import angle

FAST = [name for name in cfckit.names("estimator") if cfckit.get("estimator", name).fast]
WORTH_A_TABLE = "cfckit_builtin.kernels._transfer_lanes._is_worth_a_table"
GRIDS = {
    "blocks": (np.arange(0, 801, 50), 200, [0, 250, 333, 999]),
    "two block sizes": (np.arange(0, 801, 60), 200, [0, 420]),
    "uneven step": (np.round(np.arange(16) * 50.862).astype(int), 203, [0, 305, 712]),
    "gaps": (np.array([10, 400, 450, 790]), 180, [0, 555]),
    "one window": (np.array([0]), 1000, [0, 123]),
    "one window, many shifts": (np.array([0]), 1000, range(0, 1000, 13)),
}


def series(kind, shape, rng):
    phase = np.cumsum(rng.normal(0.25, 0.15, shape), axis=-1)
    analytic = (
        (1.2 + np.sin(np.cumsum(rng.normal(0, 0.2, shape), -1))) * np.exp(1j * phase)
    ).astype("c8")
    return {"amplitude": np.abs, "analytic": np.copy, "signal": np.real}.get(kind, np.angle)(
        analytic
    )


@pytest.mark.parametrize("layout", [(1, 3, 5), (4, 1, 1)])
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    "name",
    [
        *FAST,
        "tort_mi:n_bins=7",
        "pvsv:keep=25",
        "dste:n_symbols=6,delays=2,9",
        "aec:orthogonalize=true",
        "glm_pac:amplitude=true",
        "nm_plv:n=3,m=2",
    ],
)
def test_fast_path_equals_the_definition(name, grid, layout):
    estimator, rng = cfckit.get("estimator", name), np.random.default_rng(0)
    source = series(estimator.inputs[0], (layout[0], layout[1], 1000), rng)
    target = series(estimator.inputs[1], (layout[0], layout[2], 1000), rng)
    if estimator.prepare:
        setting = cfckit.Setting(150, (4, 8), (4, 8))
        learned = estimator.learn and estimator.learn(source, target, setting)
        source, target = estimator.prepare(source, target, replace(setting, learned=learned))
    starts, length, shifts = GRIDS[grid]
    arguments = (estimator, source, target, starts, length, np.array(shifts))
    fast = np.concatenate([batch.copy() for batch in evaluate(*arguments)])
    plain = by_definition(*arguments)
    assert np.isfinite(plain).mean() > 0.9
    np.testing.assert_allclose(fast, plain, atol=1e-5)

    window = slice(starts[-1], starts[-1] + length)
    direct = estimator.score(np.roll(source[-1, -1], shifts[-1])[window], target[-1, 0, window])
    np.testing.assert_allclose(fast[-1, -1, -1, -1, 0], direct, atol=1e-5)


@pytest.mark.parametrize("layout", [(1, 4, 12), (2, 7, 35)])
@pytest.mark.parametrize("grid", list(GRIDS)[:4])
@pytest.mark.parametrize("name", ["iplv_pac", "plv"])
def test_integer_phase_locking_equals_the_definition(name, grid, layout, monkeypatch):
    monkeypatch.setattr("cfckit_builtin.kernels._phase_locking.compiles_for", lambda _: True)
    estimator, rng = cfckit.get("estimator", name), np.random.default_rng(0)
    source, target = (series("phase", (layout[0], size, 1000), rng) for size in layout[1:])
    target[:, 0], target[:, 1] = source[:, 0], source[:, 1] - np.pi / 2  # the largest sums
    starts, length, shifts = GRIDS[grid]
    arguments = (estimator, source, target, starts, length, np.array(shifts))
    fast = np.concatenate([batch.copy() for batch in evaluate(*arguments)])
    np.testing.assert_allclose(fast, by_definition(*arguments), atol=5e-5)
    assert fast.max() <= 1


def symbols(n_channels, rng):
    """Runs from 1 to 60 samples on average, so that both small and large counts come up."""
    changes = rng.random((1, n_channels, 1000)) < np.geomspace(1, 1 / 60, n_channels)[:, None]
    return (np.cumsum(changes * rng.integers(1, 4, changes.shape), -1) % 4).astype(np.uint8)


@pytest.mark.parametrize("grid", [*list(GRIDS)[:4], "long windows"])
def test_transfer_entropy_of_many_targets_equals_the_definition(grid, monkeypatch):
    monkeypatch.setattr(WORTH_A_TABLE, lambda *_: True)
    monkeypatch.delattr("cfckit_builtin.kernels._transfer_entropy._fill_entropies")
    estimator, rng = cfckit.get("estimator", "dste"), np.random.default_rng(0)
    source, target = symbols(4, rng), symbols(19, rng)
    source[0, 1], target[0, 3], target[0, 4] = 2, 1, np.roll(source[0, 0], 3)
    starts, length, shifts = GRIDS.get(grid, (np.array([0, 30, 400]), 600, [0, 998]))
    arguments = (estimator, source, target, starts, length, np.array(shifts[:2]))
    fast = np.concatenate([batch.copy() for batch in evaluate(*arguments)])
    np.testing.assert_allclose(fast, by_definition(*arguments), atol=1e-5)
    np.testing.assert_allclose(fast[..., 3], 0, atol=1e-6)  # a flat target, then a flat source
    np.testing.assert_allclose(fast[..., 1, :], 0, atol=1e-6)

    setting = cfckit.Setting(100, (4, 8), (4, 8))
    details = estimator.details(fast[0], source, target, starts, length, setting)
    assert (details["delay"][:, 0, 0, 4] == np.float32(0.03)).all()
    assert (details["direction"][:, 0, 0, 4] == 1).all()


def test_ties_of_transfer_entropy_are_the_same_with_and_without_a_table(monkeypatch):
    estimator, rng = cfckit.get("estimator", "dste"), np.random.default_rng(0)
    source, target = np.uint8(np.cumsum(rng.random((2, 1, 8, 2000)) < 0.01, -1) % 4)
    job, values, details = (source, target, np.arange(0, 1900, 50), 100), [], []
    for has_table in (True, False):
        monkeypatch.setattr(WORTH_A_TABLE, lambda *_, answer=has_table: answer)
        values.append(next(estimator.fast(*job, np.array([0])))[0].copy())
        details.append(estimator.details(values[0], *job, cfckit.Setting(100, (1, 2), (1, 2))))
    is_nothing = by_definition(estimator, *job, np.array([0]))[0] < 1e-9
    assert 0.2 < is_nothing.mean() < 0.9
    np.testing.assert_equal([each == 0 for each in values], [is_nothing] * 2)
    np.testing.assert_equal(*details)


@pytest.mark.parametrize("name", ["dste", "dpli"])
def test_windows_may_come_in_any_order(name, monkeypatch):
    monkeypatch.setattr(WORTH_A_TABLE, lambda *_: True)
    rng = np.random.default_rng(0)
    sides = (
        symbols(n, rng) if name == "dste" else series("phase", (1, n, 1000), rng) for n in (2, 16)
    )
    arguments = (cfckit.get("estimator", name), *sides, np.array([700, 0, 150]), 200, np.array([9]))
    (fast,) = evaluate(*arguments)
    np.testing.assert_allclose(fast, by_definition(*arguments), atol=1e-5)


def test_a_plugin_s_details_see_the_whole_series(own_registry, planted):
    def details(value, source, target, starts, length, setting):
        return {"delay": starts.reshape(-1, 1, 1, 1) / setting.sfreq + 0 * value}

    cfckit.register(
        replace(cfckit.get("estimator", "plv_pac"), name="own", aliases=(), details=details)
    )
    options = {"step": 1, "bands": {"theta": (4, 8), "gamma": (30, 45)}, "n_surrogates": 500}
    modes = cfckit.dominant_modes(planted, sfreq=200, estimators=["own"], **options)
    (found,) = np.nonzero(modes["mode"].values[:, 0, 1])
    assert len(found) > 20
    np.testing.assert_allclose(modes["delay"].values[found, 0, 1], found)


def test_transfer_entropy_of_a_long_recording_equals_the_definition(monkeypatch):
    monkeypatch.setattr(WORTH_A_TABLE, lambda *_: True)
    estimator, rng = cfckit.get("estimator", "dste"), np.random.default_rng(0)
    source, target = (np.dstack([symbols(n, rng) for _ in range(5)]) for n in (2, 16))
    arguments = (estimator, source, target, np.arange(0, 4800, 170), 200, np.array([2500]))
    (fast,) = evaluate(*arguments)
    np.testing.assert_allclose(fast, by_definition(*arguments), atol=1e-5)


@pytest.mark.parametrize("grid", list(GRIDS)[:4])
def test_phase_lag_of_many_targets_equals_the_definition(grid):
    estimator, rng = cfckit.get("estimator", "dpli"), np.random.default_rng(0)
    source, target = (series("phase", (2, size, 1000), rng) for size in (3, 19))
    target[:, 17] = source[:, 0]
    starts, length, shifts = GRIDS[grid]
    arguments = (estimator, source, target, starts, length, np.array(shifts))
    (fast,) = evaluate(*arguments)
    np.testing.assert_allclose(fast, by_definition(*arguments), atol=1e-5)


@pytest.mark.parametrize("n_targets", [2, 19])
@pytest.mark.parametrize(("starts", "length"), [([0], 9000), ([0, 700, 4500], 4400)])
def test_tort_over_several_blocks_equals_the_definition(n_targets, starts, length):
    estimator, rng = cfckit.get("estimator", "tort_mi"), np.random.default_rng(0)
    source, target = (
        series("phase", (1, 1, 9000), rng),
        series("amplitude", (1, n_targets, 9000), rng),
    )
    arguments = (estimator, source, target, np.array(starts), length, np.arange(0, 9000, 173))
    fast = np.concatenate([batch.copy() for batch in evaluate(*arguments)])
    np.testing.assert_allclose(fast, by_definition(*arguments), atol=1e-6)


def test_tort_with_many_shifts_of_flat_and_silent_amplitudes_and_an_empty_bin():
    estimator, phase = cfckit.get("estimator", "tort_mi"), np.linspace(-3.14, 3.14, 1800)
    source = np.float32([[phase, abs(phase)]])
    target = np.float32([[np.ones(1800), phase > 0, np.zeros(1800)]])
    (values,) = evaluate(estimator, source, target, np.array([0]), 1800, np.arange(0, 1800, 100))
    expected = [[0, 1 - np.log(9) / np.log(18), np.nan], [np.nan] * 3]
    np.testing.assert_allclose(values, np.broadcast_to(expected, values.shape), atol=1e-5)


@pytest.mark.parametrize("name", ["iplv_pac", "tort_mi"])
def test_measures_that_share_a_source_give_what_each_gives_alone(name, planted, monkeypatch):
    options = {"sfreq": 200, "pairs": "all", "window": 4, "estimator": name, "n_surrogates": 50}
    options |= {"surrogate": "cut_swap", "band_pairs": [("theta", "beta1"), ("theta", "gamma")]}
    stacked = cfckit.coupling(planted, **options)
    monkeypatch.setattr("cfckit.engine._tasks._STACKED_TARGETS", 1)
    alone = cfckit.coupling(planted, **options)
    np.testing.assert_allclose(stacked["value"], alone["value"], atol=1e-5)
    np.testing.assert_allclose(stacked["zscore"], alone["zscore"], atol=1e-2)
    assert (stacked["pvalue"] == alone["pvalue"]).mean() > 0.99


@pytest.mark.parametrize("scale", [1e-15, 1, 1e6])
def test_the_compiled_angle_equals_numpy_s(scale):
    circle = np.exp(1j * np.linspace(-np.pi, np.pi, 100_000))
    special = [0, 1, -1, 1j, -1j, 1 + 1j, complex(np.nan, 0), complex(0, np.nan)]
    values = (scale * np.append(circle, special)).reshape(-1, 4).T
    np.testing.assert_allclose(angle(values), np.angle(values), rtol=0, atol=5e-7)


def test_integer_totals_may_wrap_around(monkeypatch):
    monkeypatch.setattr("cfckit_builtin.kernels._phase_locking.compiles_for", lambda _: True)
    phases = np.tile(series("phase", 600_000, np.random.default_rng(0)), (1, 12, 1))
    job = np.arange(0, 500_000, 50_000), 100_000, np.array([0])
    (values,) = evaluate(cfckit.get("estimator", "plv"), phases[:, :4], phases, *job)
    np.testing.assert_allclose(values, 1, atol=5e-5)


def test_a_plugin_s_sum_of_products_takes_options(own_registry, planted):
    def score(phase, amplitude, *, harmonic=1):
        return (amplitude * np.sin(harmonic * phase)).mean(-1)

    def terms(phase, amplitude, *, harmonic=1):
        return [[(np.sin(harmonic * phase), amplitude)]]

    inputs, fast = ("phase", "amplitude"), cfckit.SumOfProducts(terms, lambda mean: mean)
    cfckit.register(cfckit.Estimator("plain", inputs, score))
    cfckit.register(cfckit.Estimator("quick", inputs, score, fast=fast))
    options = {"sfreq": 200, "pairs": "all", "window": 2, "band_pairs": [("theta", "gamma")]}
    plain, quick, first = (
        cfckit.coupling(planted, estimator=name, **options)["value"]
        for name in ("plain:harmonic=2", "quick:harmonic=2", "quick")
    )
    np.testing.assert_allclose(quick, plain, atol=1e-5)
    assert abs(first - quick).max() > 0.1


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    n_observed=st.sampled_from([1, 7, 2001]),
    tail=st.sampled_from([None, 1, 5, 40]),
    levels=st.sampled_from([2, 30, 10**6]),
    special=st.sampled_from([np.nan, np.inf, 0.0]),
    seed=st.integers(0, 99),
)
def test_null_values_are_counted_exactly_with_ties_and_undefined_values(
    n_observed, tail, levels, special, seed
):
    rng = np.random.default_rng(seed)
    null, observed = (rng.integers(0, levels, (n, 67)).astype("f4") for n in (600, n_observed))
    null[rng.random(null.shape) < np.linspace(0, 0.3, 67)] = special
    observed[0, :5], observed[0, 5] = levels, np.nan
    counter = NullCounter(observed, tail)
    for batch in np.array_split(null, 3):
        counter.add(batch)
    pvalue, zscore = counter.finish("plus_one")

    counts = (null[None] >= observed[:, None]).sum(axis=1)
    expected = np.where(counts < (tail or np.inf), (counts + 1) / ((null == null).sum(0) + 1), 1)
    np.testing.assert_allclose(pvalue, np.where(observed == observed, expected, np.nan), rtol=1e-6)
    if special != np.inf:
        expected = (observed - np.nanmean(null, 0)) / np.nanstd(null, 0)
        np.testing.assert_allclose(zscore, expected, atol=1e-3)
