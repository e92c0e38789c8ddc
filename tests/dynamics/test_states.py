"""`states`, against hmmlearn and planted sequences, and the measures that are read off them."""

import numpy as np
import pytest
import xarray as xr
from hmmlearn.hmm import GaussianHMM
from scipy.stats import multivariate_normal

import cfckit
from cfckit import measures, simulate
from cfckit.dynamics import _markov

RATE = 100
OPTIONS = {"sfreq": RATE, "band_pairs": [((4, 8), (20, 40))], "n_surrogates": 99}
TIMES = np.arange(120 * RATE) / RATE


def person(depths, seed, *, angle=1.0, size=1.0):
    """A channel for each course of depth."""
    rng, rows = np.random.default_rng(seed), []
    for depth in depths:
        phase = simulate.drifting_phase(len(depth), sfreq=RATE, frequency=6, seed=rng)
        carrier = (1 + depth * np.cos(phase - angle)) * np.cos(60 * np.pi * TIMES[: len(depth)])
        rows.append(
            simulate.pink_noise(len(depth), sfreq=RATE, seed=rng) + np.cos(phase) + size * carrier
        )
    return np.array(rows)


def sequence(seed, count=2):
    rng = np.random.default_rng([seed, 1])
    ends = np.cumsum(2 * rng.integers(5, 12, 20))
    return np.cumsum(rng.integers(1, count, 21))[np.searchsorted(ends, TIMES, "right")] % count


def in_state(truth, seed, count=2):
    """State i couples channel i, and the later states more deeply."""
    return person([(0.4 + 0.1 * i) * (truth == i) for i in range(count)], seed)


def accuracy(found, truths):
    state = found["state"].values
    return (state == np.array(truths)[:, RATE :: 2 * RATE])[state >= 0].mean()


def test_the_recursions_agree_with_hmmlearn():
    rng = np.random.default_rng(0)
    means, values = rng.standard_normal((3, 2)), rng.standard_normal((50, 2))
    model = _markov.Model(means, np.zeros((2, 2)), rng.dirichlet(np.ones(3), 3), 0.7)
    data = _markov.Observations(values, np.ones(50), np.repeat([0, 1], [20, 30]), np.r_[:20, :30])
    oracle = GaussianHMM(3, "tied")
    oracle.startprob_ = np.linalg.matrix_power(model.transitions, 200)[0]
    oracle.transmat_, oracle.means_, oracle.covars_ = model.transitions, means, 0.7 * np.eye(2)
    likelihood, probability = oracle.score_samples(values, [20, 30])
    found = _markov.posterior(model, data)
    assert found.likelihood.sum() == pytest.approx(likelihood)
    np.testing.assert_allclose(found.probability, probability, atol=1e-9)
    np.testing.assert_allclose(found.counts.sum(0), np.delete(probability, [0, 20], 0).sum(0))

    # A gap is as a block that says nothing.
    is_seen = np.arange(50) // 3 != 3
    vague = _markov.Observations(values, np.where(is_seen, 1, 1e-12), data.recording, data.places)
    expected = _markov.posterior(model, vague).probability[is_seen]
    np.testing.assert_allclose(_markov.posterior(model, data.only(is_seen)).probability, expected)


def test_a_block_with_a_hole_has_the_likelihood_of_the_series_that_are_left():
    rng = np.random.default_rng(0)
    whitener, means = rng.standard_normal((4, 4)), rng.standard_normal((2, 4))
    block, seen = rng.standard_normal(4), [0, 2]  # the first series' real and imaginary part
    values = block[None] @ whitener.T
    holes = _markov._cut_holes(values, np.array([[True, False]]), whitener, 0)
    data = _markov.Observations(values, np.ones(1), np.zeros(1, int), np.zeros(1, int), holes)
    found = _markov.posterior(_markov.starting_at(means @ whitener.T, 1, 1.0), data)
    covariance = np.linalg.inv(whitener.T @ whitener)[np.ix_(seen, seen)]
    odds = [multivariate_normal(mean[seen], covariance).pdf(block[seen]) for mean in means]
    np.testing.assert_allclose(found.probability[0], odds / np.sum(odds))


@pytest.mark.parametrize(("count", "n_people"), [(2, 6), (3, 6), (2, 1)])
def test_planted_states_are_found(count, n_people):
    truths = [sequence(seed, count) for seed in range(n_people)]
    found = cfckit.states((in_state(own, n, count) for n, own in enumerate(truths)), **OPTIONS)
    assert found.attrs["n_states"] == count
    assert found.attrs["held_out"] == ("time" if n_people == 1 else "participants")
    assert accuracy(found, truths) > 0.95
    assert found["probability"].dims == ("recording", "time", "index")
    assert found["pattern"].dims == ("index", "band_pair", "channel")
    assert ((found["pattern"][:, 0] > 0.2) == np.eye(count)).all()
    np.testing.assert_allclose(np.diag(found["preferred_phase"][:, 0]), 1, atol=0.1)


@pytest.mark.parametrize("kind", ["steady", "people differ", "power"])
def test_without_change_there_is_one_state(kind):
    depth = np.full((2, len(TIMES)), 0 if kind == "power" else 0.5)
    cohort = [
        person(
            depth,
            n,
            angle=np.pi * (n % 2) * (kind == "people differ"),
            size=1 + 2 * sequence(n) * (kind == "power"),
        )
        for n in range(6)
    ]
    # With this level the held-out likelihood has to decide alone.
    found = cfckit.states(cohort, alpha=0.999, **OPTIONS)
    assert found.attrs["held_out"] == "participants"
    assert found.attrs["n_states"] == 1
    assert (measures.transition_rate(found) == 0).all()


def test_someone_who_never_switches_gets_their_state():
    truths = [*map(sequence, range(5)), np.zeros(len(TIMES)), np.ones(len(TIMES))]
    found = cfckit.states([in_state(own, n) for n, own in enumerate(truths)], **OPTIONS)
    assert measures.occupancy(found)[5:].values.tolist() == [[1, 0], [0, 1]]


@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
def test_gaps_lengths_workers_and_stored_tracks(tmp_path):
    truths = [sequence(seed) for seed in range(4)]
    cohort = [np.vstack([in_state(own, n), in_state(own, n + 9)]) for n, own in enumerate(truths)]
    cohort[0][:, 20 * RATE : 30 * RATE], cohort[1][0], cohort[2][1, : 50 * RATE] = np.nan, 0, np.nan
    cohort[3] = cohort[3][:, : 80 * RATE]
    found = cfckit.states(cohort, n_jobs=1, **OPTIONS)
    assert (found["state"] < 0).sum("time").values.tolist() == [5, 0, 0, 20]
    assert (found["probability"].isnull().all("index") == (found["state"] < 0)).all()
    assert accuracy(found, truths) > 0.95
    xr.testing.assert_identical(found, cfckit.states(cohort, n_jobs=3, **OPTIONS))

    tracks = [cfckit.track(own, keep_blocks=True, **OPTIONS) for own in cohort]
    tracks[2] = cfckit.track(cohort[2], keep_blocks=True, picks=[3, 1, 0, 2], **OPTIONS)
    cfckit.save(tracks[0], tmp_path / "first.nc")
    again = cfckit.states([cfckit.load(tmp_path / "first.nc"), *tracks[1:]])
    xr.testing.assert_allclose(again, found, atol=1e-5)
    joined = cfckit.states(xr.concat(tracks, "recording", join="outer"))
    np.testing.assert_allclose(joined["probability"], found["probability"], atol=1e-5)
    assert cfckit.states(tracks[0].isel(channel=0, band_pair=0))["pattern"].shape == (2, 1, 1)


def test_a_copy_of_a_recording_adds_no_evidence():
    data = person(np.zeros((1, 60 * RATE)), 0)
    once, thrice = (cfckit.states([data] * n, **OPTIONS).attrs["change_pvalue"] for n in (1, 3))
    assert once == thrice


def test_refusals():
    data = person(np.zeros((2, 30 * RATE)), 0)
    kept = cfckit.track(data, keep_blocks=True, **OPTIONS)
    for recordings, options, message in [
        ([data, data[:1]], {}, "do not both have ch2"),
        ([data, data[:, :900]], {}, "Recording 1 .*at least 24 s"),
        ([data], {"n_states": 0}, 'Give "auto"'),
        ([data], {"n_states": 5}, "5 states need 40 s"),
        ([data], {"band_pairs": None}, "Name the bands"),
        ([data], {"participants": ["a", "b"]}, "each of the 1 recordings"),
        ([cfckit.track(data, **OPTIONS)], {"band_pairs": None}, "keep_blocks=True"),
        (kept, {}, "Leave out band_pairs"),
        (kept.isel(time=slice(13)), {"band_pairs": None}, "times were cut"),
        ([data], {"n_surrogates": 10}, "n_surrogates=19"),
        ([data], {"seed": -1}, "seed"),
        ([], {}, "no recordings"),
    ]:
        with pytest.raises(cfckit.InputError, match=message):
            cfckit.states(recordings, **OPTIONS | options)


def test_measures_by_hand():
    state = [[0, 0, -1, 0, 1, 1, 0, -1], [1, 1, 1, 1, -1, -1, -1, -1], [-1] * 8]
    found = xr.Dataset({"state": (("recording", "time"), state)}, {"index": [0, 1]}, {"block": 2.0})
    shares = [[4 / 6, 2 / 6], [0, 1], [np.nan] * 2]
    np.testing.assert_allclose(measures.occupancy(found), shares)
    np.testing.assert_allclose(measures.repertoire(found), shares)
    np.testing.assert_allclose(measures.dwell_time(found), [[4, 4], [np.nan, 8], [np.nan] * 2])
    np.testing.assert_allclose(measures.transition_rate(found), [2 / 4, 0, np.nan])
    entropy = measures.repertoire_entropy(measures.repertoire(found))
    np.testing.assert_allclose(entropy, [np.log2(3) - 2 / 3, 0, np.nan])
