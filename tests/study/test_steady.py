"""The papers' rates of change, beside what steady coupling gives."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cfckit
from cfckit import measures
from cfckit_builtin.studies import chance, steady

P = cfckit.get("study", "dominant-modes").parameters().from_values({})


@pytest.mark.parametrize("count_none", [False, True])
def test_the_two_rates_are_counts_over_pairs_of_windows(count_none):
    rng = np.random.default_rng(0)
    codes, in_gap = rng.integers(0, 4, (30, 1)), rng.random((30, 1)) < 0.2
    dims = ("window", "channel")
    modes = xr.Dataset(
        {"mode": (dims, codes * ~in_gap), "in_gap": (dims, in_gap)},
        attrs={"window": 2, "step": 0.5},
    )
    found = measures.against_steady(modes, count_none=count_none)
    changes = {
        (a, b): codes[a, 0] != codes[b, 0] and (count_none or codes[[a, b]].all())
        for a, b in itertools.combinations(np.flatnonzero(~in_gap), 2)
    }
    assert found.attrs["lag"] == 2.5
    for name, lags in (("rate_apart", [5]), ("rate_if_steady", range(5, 30))):
        expected = np.mean([own for (a, b), own in changes.items() if b - a in lags])
        assert found[name].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("count", "share", "gap", "answer", "words"),
    [
        (10, 0.01, -0.05, "no", "describes noise"),
        (3, 0.011, -0.05, "not tested", "probably describes noise"),
        (10, 0.3, 0, "no", "no evidence of switching"),
        (10, 0.3, -0.05, "yes", "last longer"),
        (10, 0.3, 0.01, "yes", "most of the index is flicker"),
        (3, 0.3, -0.05, "not tested", "needs 6 participants"),
    ],
)
def test_the_finding_says_which_case_holds(count, share, gap, answer, words):
    scatter = 0.002 * (-1) ** np.arange(count)
    shares = pd.DataFrame({"mode_share": share + scatter, "chance_share": 0.01})
    rates = pd.DataFrame({"rate": 0.1, "rate_apart": 0.2 + gap + scatter, "rate_if_steady": 0.2})
    finding = steady.sentence(rates, shares, "index", P)
    assert finding.answer == answer
    assert words in finding
    assert ("The study comparison" in chance.sentence(shares, P)) == (share < 0.1)
