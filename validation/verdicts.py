"""How many artefacts get the verdict `modulation`, and how much true coupling does not.

    python validation/verdicts.py [artefacts couplings] [--half H] [--tries N] [--only TEXT] [--write]

Rules are developed with `--half development`. The manual reports the other half of the people.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from manual_page import write_table
from null_recordings import Rng
from planted import ARTEFACTS, COUPLINGS, HALVES, Background, Planted, as_raw, background, people

import cfckit

SIZES = (1, 2, 4)


def findings(under: Background, *added: Planted, rejects: bool = True) -> pd.DataFrame:
    """`find` marks the largest artefacts as bad. Without that step it cleans as `compare` does."""
    steps = {} if rejects else {"preprocess": "drop_bad_channels,trim_flat_ends,notch"}
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        return cfckit.find(as_raw(under, *added), n_jobs=1, **steps).table


def start(name: str, half: str, number: int) -> tuple[Background, float, Rng]:
    """People and sizes take turns. A background with a finding of its own is drawn again."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), HALVES.index(half), number])
    person = people(half)[number % len(people(half))]
    while len(findings(under := background(person, rng))):
        pass
    return under, SIZES[number % len(SIZES)], rng


def one_artefact(name: str, half: str, number: int) -> dict[str, Any]:
    (under, size, rng), (plant, checks) = start(name, half, number), ARTEFACTS[name]
    table = findings(under, plant(under, size, rng), rejects=rng.random() < 0.5)
    return {
        "found": len(table) > 0,
        "passed": (table["verdict"] == "modulation").any(),
        "named": "fault" in table and table["fault"].isin(checks.split()).any(),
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
    return {"found": len(alone) > 0, "passed": passed and len(alone) > 0}


def tried(one: Callable[..., dict[str, Any]], name: str, given: Any) -> pd.DataFrame:
    return pd.DataFrame(Parallel(-1)(delayed(one)(name, given.half, n) for n in range(given.tries)))


def share(table: pd.DataFrame, column: str) -> str:
    """Among those that were detected."""
    return f"{table[column].sum() / max(1, table['found'].sum()):.0%}"


def artefacts(given: Any) -> Iterator[list[str]]:
    yield ["Artefact", "With a finding", "Any `modulation`", "Cause named"]
    for name in (name for name in ARTEFACTS if given.only in name):
        table = tried(one_artefact, name, given)
        yield [name, str(table["found"].sum()), share(table, "passed"), share(table, "named")]


def couplings(given: Any) -> Iterator[list[str]]:
    yield ["True coupling", "Detected", "`modulation`"]
    for name in (name for name in COUPLINGS if given.only in name):
        table = tried(one_coupling, name, given)
        yield [name, str(table["found"].sum()), share(table, "passed")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--half", choices=HALVES, default="unseen")
    parser.add_argument("--tries", type=int, default=204)
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    parser.add_argument("--write", action="store_true")
    given, parts = parser.parse_args(), {"artefacts": artefacts, "couplings": couplings}
    for part in given.parts or parts:
        lines: list[str] = []
        for cells in parts[part](given):
            rule = "" if lines else "\n" + "|---" * len(cells) + "|"
            lines.append(f"| {' | '.join(cells)} |{rule}")
            print(lines[-1], flush=True)
        if given.write:
            write_table(part, "\n".join(lines))


if __name__ == "__main__":
    main()
