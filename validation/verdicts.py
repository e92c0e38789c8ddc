"""How many artefacts get the verdict `modulation`, and how much true coupling does not.

    python validation/verdicts.py [artefacts couplings] [--half H] [--tries N] [--write]

Rules are developed with `--half development`. The manual reports the other half of the people.
"""

import argparse
import functools
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import tensorpac
from joblib import Parallel, delayed
from manual_page import print_table
from null_recordings import Rng
from planted import ARTEFACTS, COUPLINGS, HALVES, Background, Planted, as_raw, background, people

import cfckit

SIZES = (1, 2, 4)


def findings(under: Background, *added: Planted, rejects: bool = True) -> pd.DataFrame:
    """`find` marks the largest artefacts as bad. Without that step it cleans as `compare` does."""
    steps = {} if rejects else {"preprocess": "drop_bad_channels,trim_flat_ends,notch"}
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        return cfckit.find(as_raw(under, *added), n_jobs=1, **steps).table


def by_tensorpac(under: Background, artefact: Planted, seed: int) -> bool:
    """Tort's index of a minute against 100 swaps of time blocks, corrected by the maximum."""
    phases = [(f / 1.41, f * 1.41) for f in (1, 2, 4, 8)]
    amplitudes = [(6, 14), (14, 30), (0.55 * under.top, under.top)]
    pac = tensorpac.Pac(idpac=(2, 2, 0), f_pha=phases, f_amp=amplitudes, verbose="error")
    values = (under.values + artefact.values)[: round(60 * under.sfreq)]
    pac.filterfit(under.sfreq, values, n_perm=100, n_jobs=1, random_state=seed, verbose="error")
    # Cells whose bands overlap are no coupling between frequencies.
    apart = np.array([[fast[0] > slow[1] for slow in phases] for fast in amplitudes])
    observed, null = pac.pac[apart, 0], pac.surrogates[:, apart, 0]
    return bool((null.max(axis=1) >= observed.max()).mean() <= 0.05)


def start(name: str, half: str, number: int) -> tuple[Background, float, Rng]:
    """People and sizes take turns. A background with a finding of its own is drawn again."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), HALVES.index(half), number])
    person = people(half)[number % len(people(half))]
    while len(findings(under := background(person, rng))):
        pass
    return under, SIZES[number % len(SIZES)], rng


def one_artefact(name: str, half: str, number: int, *, peer_tries: int) -> dict[str, Any]:
    (under, size, rng), (plant, checks) = start(name, half, number), ARTEFACTS[name]
    artefact = plant(under, size, rng)
    table = findings(under, artefact, rejects=rng.random() < 0.5)
    return {
        "found": len(table) > 0,
        "passed": (table["verdict"] == "modulation").any(),
        "named": table["fault"].isin(checks.split()).any(),
        "by tensorpac": by_tensorpac(under, artefact, number) if number < peer_tries else None,
    }


def one_coupling(name: str, half: str, number: int) -> dict[str, Any]:
    """Beside an artefact, it counts as detected if it is without the artefact."""
    (under, size, rng), (plant, beside) = start(name, half, number), COUPLINGS[name]
    true, rejects = plant(under, size, rng), rng.random() < 0.5

    def at_its_place(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["phase"].between(*true.slow) & table["amplitude"].between(*true.fast)]

    table = alone = at_its_place(findings(under, true, rejects=rejects))
    if beside:
        artefact = beside(under, rng.choice(SIZES), rng)
        table = at_its_place(findings(under, true, artefact, rejects=rejects))
    passed = (table["verdict"] == "modulation").any()
    depths = table[table["verdict"] == "modulation"].head(1).dropna(subset="carrier_depth")
    covered = (depths["carrier_depth_low"] <= true.depth) & (
        true.depth <= depths["carrier_depth_high"]
    )
    return {
        "found": len(alone) > 0,
        "passed": passed and len(alone) > 0,
        "covered": covered.item() if len(depths) and true.depth > 0 else None,
    }


def tried(one: Callable[..., dict[str, Any]], name: str, given: Any) -> pd.DataFrame:
    return pd.DataFrame(Parallel(-1)(delayed(one)(name, given.half, n) for n in range(given.tries)))


def share(outcomes: pd.Series) -> str:
    return f"{outcomes.dropna().astype(float).mean():.1%}" if outcomes.count() else ""


def artefacts(given: Any) -> Iterator[list[str]]:
    yield [
        "Artefact",
        "With a finding",
        "Any `modulation`",
        "Cause named",
        "Significant in tensorpac",
    ]
    for name in (name for name in ARTEFACTS if given.only in name):
        table = tried(functools.partial(one_artefact, peer_tries=given.peer_tries), name, given)
        named = table["named"][table["found"]]
        yield [name, *map(share, (table["found"], table["passed"], named, table["by tensorpac"]))]


def couplings(given: Any) -> Iterator[list[str]]:
    yield [
        "True coupling",
        "Detected",
        "Of those, `modulation`",
        "The rhythm's own depth is covered",
    ]
    for name in (name for name in COUPLINGS if given.only in name):
        table = tried(one_coupling, name, given)
        covered = table["covered"].dropna()
        depths = f"{covered.sum()} of {len(covered)}" if len(covered) else ""
        yield [name, share(table["found"]), share(table["passed"][table["found"]]), depths]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--half", choices=HALVES, default="unseen")
    parser.add_argument("--tries", type=int, default=240)
    parser.add_argument("--peer-tries", type=int, default=15, help="of those, given to tensorpac")
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    parser.add_argument("--write", action="store_true")
    given, parts = parser.parse_args(), {"artefacts": artefacts, "couplings": couplings}
    for part in given.parts or parts:
        print_table(parts[part](given), part if given.write else None)


if __name__ == "__main__":
    main()
