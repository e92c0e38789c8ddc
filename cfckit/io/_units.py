"""The units that files state."""

import re

_SCALES = {"v": 1, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "t": 1, "pt": 1e-12, "ft": 1e-15}
_SCALES |= {"t/m": 1, "t/cm": 1e2, "ft/cm": 1e-13, "ft/mm": 1e-12, "ft/m": 1e-15}
_OF_THE_BODY = (
    r"%|percent|bpm|mm ?hg|cm ?h2o|[khm]?pa|m?bar|(°|deg\w*) ?[cf]?|celsius|m?g|m/s.*|[cm]?m|"
    r"m?l(/\w+)?|[km]?ohms?|n|nm|hz|rpm|lux|db|s|sec|seconds?"
)


def unit_scale(text: str | None) -> float | None:
    """Volts or teslas per unit.

    Parameters
    ----------
    text : str or None
        A spelling such as "µV", "uV" or "microvolts".

    Returns
    -------
    float or None
        None if it is no unit of voltage or of field.
    """
    key = re.sub("[µμ]|micro", "u", (text or "").strip().casefold()).replace("milli", "m")
    return _SCALES.get(re.sub(r"[ _-]?v(olts?|ol?)?$", "v", key))  # EDF has room for "microvol"


def is_foreign_unit(text: str | None) -> bool:
    """Whether a unit, such as mmHg, rules out a signal of the brain."""
    return bool(re.fullmatch(_OF_THE_BODY, (text or "").strip().casefold()))
