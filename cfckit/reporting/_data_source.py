"""Where a study's recordings come from: the user, or the study's own simulation."""

from pathlib import Path

from cfckit.cohort._given import Given
from cfckit.core._components import Study
from cfckit.core._errors import InputError
from cfckit.io._files import check_exists
from cfckit.parameters._base import Parameters


def check_source(study: Study, data: Path | Given | None, parameters: Parameters) -> None:
    """Refuse missing data, and settings of the simulation that real data would ignore."""
    if parameters.published and not parameters.paper:
        raise InputError(f"The study {study.name} follows no paper. Leave out published.")
    if data is None:
        if study.simulate is None:
            raise InputError(f"The study {study.name} has no simulated cohort. Give it recordings.")
        return
    if isinstance(data, Path):
        check_exists(data, "Give a folder of recordings, or one recording.")
    parameters._check_not_simulating()


def simulate_into(study: Study, folder: Path, parameters: Parameters) -> None:
    """Write a study's simulated cohort into a new or empty folder."""
    check_source(study, None, parameters)
    assert study.simulate is not None
    try:
        if folder.is_dir() and any(folder.iterdir()):
            raise InputError(
                f"{folder} is not empty. Choose a new folder, so that nothing is lost."
            )
        folder.mkdir(parents=True, exist_ok=True)
        study.simulate(folder, parameters)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
