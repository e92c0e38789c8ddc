import importlib.util

import numpy as np
import pytest

import cfckit
from cfckit import testing
from cfckit._scaffold import new_plugin
from cfckit.core._kinds import KINDS, offered_by


@pytest.mark.parametrize("name", [name for kind in KINDS for name in cfckit.names(kind)])
def test_every_bundled_method_keeps_its_contract(name):
    testing.check(name)


def overwrites(phase, amplitude):
    amplitude *= 2
    return (phase * amplitude).mean(-1)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (cfckit.Estimator("bad", ("phase", "amplitude"), overwrites), "read-only"),
        (
            cfckit.Estimator(
                "bad",
                ("phase", "amplitude"),
                lambda p, a: (np.sin(p) * a).mean(-1),
                fast=cfckit.SumOfProducts(lambda p, a: [[(np.cos(p), a)]], np.positive),
            ),
            "equals its definition: it does not",
        ),
        (cfckit.Surrogate("bad", shifts=lambda allowed, n, rng: allowed[:n]), "another seed"),
        (cfckit.Selector("bad", lambda c: np.zeros(c.value.shape[1:], int)), "few modes in noise"),
    ],
)
def test_a_broken_contract_is_named(own_registry, shell, method, words):
    cfckit.register(method)
    status, output, _ = shell("check", "bad")
    assert status == 1
    assert any(words in line for line in output.splitlines() if line.startswith("FAILED"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_plugin_keeps_its_contract(own_registry, tmp_path, kind):
    folder = new_plugin("fresh", kind, tmp_path)
    spec = importlib.util.spec_from_file_location("fresh", folder / "cfckit_fresh" / "__init__.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    cfckit.register(*offered_by(module))
    testing.check("fresh")
    with pytest.raises(cfckit.InputError, match="is taken"):
        new_plugin("fresh", kind, tmp_path)
