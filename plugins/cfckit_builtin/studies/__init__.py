"""The bundled studies. Each package holds its parameters, its simulation and its figures."""

from importlib import import_module
from pathlib import Path
from typing import NoReturn

import cfckit
from cfckit_builtin._shared import DIMITRIADIS_2016, DIMITRIADIS_2019, GOHEL_2016, cite


def refuse_earlier_notebook(name: str) -> NoReturn:
    """A study package's ``__getattr__``. Each notebook before 0.3.0 imports one of these names."""
    if name in ("chance", "report", "text"):
        raise cfckit.InputError(
            "This notebook was copied from an earlier cfckit: copy it again with 'cfckit notebook "
            "STUDY NEW.ipynb', and repeat your edits there."
        )
    raise AttributeError(name)


__getattr__ = refuse_earlier_notebook


def _study(name: str, *, title: str, description: str, reference: str) -> cfckit.Study:
    package = Path(__file__).parents[1]
    notebooks = package / "notebooks"  # in a wheel; a checkout has them at its top
    if not notebooks.is_dir():
        notebooks = package.parents[1] / "notebooks"
    module = f"{__name__}.{name.replace('-', '_')}"
    return cfckit.Study(
        name,
        notebooks / f"{name}.ipynb",
        parameters=lambda: import_module(module).Parameters,
        simulate=lambda folder, parameters: import_module(module).simulate(folder, parameters),
        title=title,
        description=description,
        reference=reference,
    )


STUDIES = [
    _study(
        "dominant-modes",
        title="Dominant modes of cross-frequency coupling",
        description=(
            "Which pair of bands dominates, how often it changes, and whether groups differ."
        ),
        reference=DIMITRIADIS_2016,
    ),
    _study(
        "band-networks",
        title="Networks of coupled bands",
        description=(
            "Coupling between bands as a graph per segment, and whether it tells groups apart."
        ),
        reference=cite("gallegomolina2022complex"),
    ),
    _study(
        "surrogate-evaluation",
        title="How the surrogate decides what coupling is found",
        description="Which findings hold under every surrogate, and which depend on the choice.",
        reference=GOHEL_2016,
    ),
    _study(
        "flexibility",
        title="Flexibility of coupling modes across age",
        description="Which kind of coupling wins each window, and how its changes follow age.",
        reference=DIMITRIADIS_2019,
    ),
    _study(
        "recording",
        title="Coupling in one recording",
        description=(
            "A quick look at one recording, with a verdict on whether each finding is real."
        ),
        reference=cite("aru2015untangling"),
    ),
    _study(
        "comparison",
        title="Coupling across a cohort",
        description=(
            "Where a cohort has coupling, and whether it follows group, condition or score."
        ),
        reference=cite("maris2007nonparametric"),
    ),
    _study(
        "dynamics",
        title="Coupling over time",
        description="Whether coupling changes over time, and between which states it switches.",
        reference=cite("rabiner1989tutorial"),
    ),
    _study(
        "sleep",
        title="Spindles and the slow oscillation",
        description="When spindles peak on the slow oscillation, by person, stage and channel.",
        reference=cite("vinck2010pairwise"),
    ),
    _study(
        "calibration",
        title="False alarms and power of each method",
        description="How often each estimator and surrogate finds what is, and is not, there.",
        reference="",
    ),
]
