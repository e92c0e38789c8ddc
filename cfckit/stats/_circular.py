"""Statistics of directions, such as preferred phases, with one row for each participant."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError, listing
from cfckit.engine._axes import Array
from cfckit.stats._permutation import check_pairing

Over = int | str | None

_LARGEST = 2 * np.pi + 1e-4  # with room for rounding
_NO_LENGTH = 1e-9  # a mean of unit vectors this short is rounding error, and points nowhere
_ALPHA = 0.05  # intervals are at 95%
_FEWEST, _FEWEST_IN_A_GROUP = 5, 7  # participants; with fewer, skewed angles pass too often
_SMALLEST_ERROR = 1e-7  # radians; among equal angles, rounding would pass for a difference


class Sample(NamedTuple):
    """Angles in radians, of shape (n_participants, ...). A *cell* is a place on the other axes."""

    angles: Array
    people: pd.Index | None  # None where the rows have no labels
    cells: pd.Index | xr.DataArray | None  # a table's columns, or an array with the other dims

    def labelled(self, found: Mapping[str, Array]) -> dict[str, Any]:
        """Results for each cell, in the kind of container in which the angles came."""
        return {name: self._labelled(name, np.asarray(values)) for name, values in found.items()}

    def _labelled(self, name: str, values: Array) -> Any:
        if values.ndim == 0:
            return values.item()
        if isinstance(self.cells, xr.DataArray):
            return xr.DataArray(values, self.cells.coords, self.cells.dims, name)
        return values if self.cells is None else pd.Series(values, self.cells, name=name)


def as_sample(name: str, angles: ArrayLike, over: Over) -> Sample:
    """The argument `name`, with the participants along `over` moved to the front."""
    values = np.atleast_1d(radians(name, angles))
    axis = _axis_of_participants(angles, values.ndim, over)
    people, cells = _labels(angles, axis)
    return _one_row_each(Sample(np.moveaxis(values, axis, 0), people, cells))


def radians(name: str, angles: ArrayLike) -> Array:
    """As floats, unless they cannot be radians."""
    if np.iscomplexobj(angles):
        raise InputError(f"{name} holds complex numbers. Take their angles with numpy.angle.")
    try:
        if isinstance(angles, pd.Series | pd.DataFrame):
            angles = angles.to_numpy(float, na_value=np.nan)
        values: Array = np.ma.filled(np.ma.asarray(angles, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold angles in radians, and nothing else.") from None
    if np.isinf(values).any():
        raise InputError(f"{name} holds an infinite angle. Mark what is missing with NaN.")
    if (beyond := values[np.abs(values) > _LARGEST]).size:
        raise InputError(
            f"{name} holds {beyond[0]:g}, which is more than a turn in radians and looks like "
            "degrees. Convert degrees with numpy.radians, or wrap radians into −π to π."
        )
    return values


def unit_vectors(angles: Array) -> Array:
    """exp(iθ), and 0 for a missing angle."""
    return np.where(np.isnan(angles), 0, np.exp(1j * np.nan_to_num(angles)))


def direction_of(mean_vector: Array) -> Array:
    """NaN where the angles cancel, or there are none."""
    return np.where(np.abs(mean_vector) > _NO_LENGTH, np.angle(mean_vector), np.nan)


def two_samples(a: ArrayLike, b: ArrayLike, over: Over) -> tuple[Sample, Sample]:
    """Two sets of participants with the same cells, in the same order."""
    if isinstance(a, xr.DataArray) and isinstance(b, xr.DataArray) and set(a.dims) == set(b.dims):
        b = b.transpose(*a.dims)
    first, second = as_sample("a", a, over), as_sample("b", b, over)
    shapes = first.angles.shape[1:], second.angles.shape[1:]
    if shapes[0] != shapes[1]:
        raise InputError(
            f"Each participant has angles of shape {shapes[0]} in a, but {shapes[1]} in b. Select "
            "the same of both, and say with over where the participants lie."
        )
    if not _are_labelled_alike(first.cells, second.cells):
        raise InputError(
            "a and b differ in their columns, dimensions or coordinates, apart from the "
            "participants. Select the same of both, in one order."
        )
    return first, second


def check_independent(a: Sample, b: Sample) -> None:
    """Refuse a participant who is in both groups. Integers may be mere row numbers."""
    if a.people is None or b.people is None or pd.api.types.is_integer_dtype(a.people):
        return
    if len(shared := a.people.intersection(b.people)):
        raise InputError(
            f"The participant {shared[0]} is in both a and b, but groups hold different people. "
            "Compare the same people with paired=True."
        )


def in_pairs(a: Sample, b: Sample) -> tuple[Array, Array]:
    """Row for row the same participant, and NaN on both sides where either is missing."""
    first, second = a.angles, b.angles
    if a.people is None or b.people is None:
        check_pairing(first, second, are_labelled=False)
    elif len(shared := a.people.intersection(b.people)) or a.people.empty or b.people.empty:
        first, second = first[a.people.get_indexer(shared)], second[b.people.get_indexer(shared)]
    else:
        check_pairing(first, second, are_labelled=True)
    is_missing = np.isnan(first) | np.isnan(second)
    return np.where(is_missing, np.nan, first), np.where(is_missing, np.nan, second)


def _axis_of_participants(angles: ArrayLike, ndim: int, over: Over) -> int:
    dims: tuple[Hashable, ...] = ()
    if isinstance(angles, xr.DataArray):
        dims = angles.dims
        if over in (None, "participant") and _names_participants(angles):
            return dims.index(angles["participant"].dims[0])
        if over is None and "participant" in dims:
            return dims.index("participant")
    if over is None:
        return 0
    if over in dims:
        return dims.index(over)
    if isinstance(over, int | np.integer) and -ndim <= over < ndim:
        return int(over) % ndim
    choices = listing(repr(choice) for choice in dims or range(ndim))
    raise InputError(f"over={over!r} is no axis of the angles. They have {choices}.")


def _names_participants(angles: xr.DataArray) -> bool:
    return "participant" in angles.coords and angles["participant"].ndim == 1


def _labels(angles: ArrayLike, axis: int) -> tuple[pd.Index | None, pd.Index | xr.DataArray | None]:
    """Those of the participants, and those of the cells."""
    if isinstance(angles, pd.Series):
        return angles.index, None
    if isinstance(angles, pd.DataFrame):
        return angles.axes[axis], angles.axes[1 - axis]
    if not isinstance(angles, xr.DataArray) or not angles.dims:
        return None, None
    dim = angles.dims[axis]
    cells = angles.count([dim])  # for its dimensions and coordinates
    if _names_participants(angles) and angles["participant"].dims == (dim,):
        return pd.Index(angles["participant"].values), cells
    return angles.indexes.get(dim), cells


def _one_row_each(sample: Sample) -> Sample:
    """The rows of one participant give way to their circular mean."""
    if sample.people is None or sample.people.is_unique:
        return sample
    owners, people = sample.people.factorize(use_na_sentinel=False)
    sums = np.zeros((len(people), *sample.angles.shape[1:]), complex)
    np.add.at(sums, owners, unit_vectors(sample.angles))
    return Sample(direction_of(sums), people, sample.cells)


def _are_labelled_alike(a: Any, b: Any) -> bool:
    """Cells without labels fit any."""
    if isinstance(a, pd.Index) and isinstance(b, pd.Index):
        return a.equals(b)
    if isinstance(a, xr.DataArray) and isinstance(b, xr.DataArray):
        shared = [dim for dim in a.indexes if dim in b.indexes]
        return a.dims == b.dims and all(a.indexes[dim].equals(b.indexes[dim]) for dim in shared)
    return True


class _Summary(NamedTuple):
    """Of the angles in each cell."""

    n: Array
    mean: Array
    resultant_length: Array
    standard_error: Array  # of the mean, in radians
    skewness: Array  # of the mean, which is that of the angles over √n


class _Estimate(NamedTuple):
    """A direction or a difference of two, with its interval and the p-value of a stated one."""

    centre: Array
    below: Array  # from the centre to the interval's ends; NaN where no direction is ruled out
    above: Array
    pvalue: Array

    @property
    def interval(self) -> dict[str, Array]:
        low, high = self.centre - self.below, self.centre + self.above
        return {"low": low, "high": high, "determined": ~np.isnan(low)}


def circular_mean(angles: ArrayLike, *, over: Over = None) -> dict[str, Any]:
    """The mean direction, with its 95% interval and how closely the angles gather around it.

    Parameters
    ----------
    angles : array, Series, DataFrame or DataArray, shape (n_participants, ...)
        In radians. NaN is left out. Rows with one label are one participant's, and count as their
        circular mean. A DataArray's labels are its coordinate ``participant``, if it has one.
    over : int or str, optional
        The axis or dimension of the participants. By default that of ``participant``, or the first.

    Returns
    -------
    dict
        ``n``; the ``mean``, from −π to π; ``resultant_length``, R, from 0 to 1 where all agree; and
        the interval ``low`` to ``high``, which lies around the mean and so may reach past ±π. If
        the angles are too few or too scattered to rule out any direction, ``determined`` is False
        and the interval is NaN. Each entry is a number or, for several angles per participant, an
        array, Series or DataArray over the other axes.

    References
    ----------
    Fisher and Lewis (1983), Biometrika 70:333-341. Their interval assumes no distribution; for
    small samples it here takes Student's t, and needs Rayleigh's test to pass. On the side to which
    the angles are skewed it is widened as by Hall (1992), J. R. Stat. Soc. B 54:221-228.

    Examples
    --------
    >>> import numpy as np
    >>> from cfckit import stats
    >>> found = stats.circular_mean(np.radians([350, 0, 10, 20, 30]))
    >>> np.degrees([found["low"], found["mean"], found["high"]]).round().tolist()
    [-10.0, 10.0, 30.0]
    """
    sample = as_sample("angles", angles, over)
    summary = _summarise(sample.angles)
    return sample.labelled(_described(summary) | _one_mean(summary, 0).interval)


def rayleigh_test(
    angles: ArrayLike, *, towards: float | None = None, over: Over = None
) -> dict[str, Any]:
    """Do the angles share a direction? The null hypothesis is that all are equally likely.

    Two opposite clusters cancel, as when the polarity differs between participants.

    Parameters
    ----------
    angles : array, Series, DataFrame or DataArray, shape (n_participants, ...)
        In radians, as for `circular_mean`. NaN is left out.
    towards : float, optional
        A direction in radians that was expected beforehand. Only a lean to that side then counts
        (the V test). It does not show that the mean lies there; `direction_test` asks that.
    over : int or str, optional
        The axis or dimension of the participants. By default that of ``participant``, or the first.

    Returns
    -------
    dict
        ``n``, ``mean`` and ``resultant_length``, as from `circular_mean`, and ``pvalue``, which is
        NaN for fewer than two participants.

    References
    ----------
    Zar (2010), Biostatistical Analysis, 5th edition, section 27.1.
    """
    sample = as_sample("angles", angles, over)
    summary = _summarise(sample.angles)
    if towards is None:
        pvalue = _rayleigh_pvalue(summary)
    else:
        # Without a direction, each angle's cosine has mean 0 and variance ½.
        lean = summary.resultant_length * np.cos(summary.mean - _one_angle("towards", towards))
        pvalue = scipy.stats.norm.sf(np.nan_to_num(lean) * np.sqrt(2 * summary.n))
        pvalue = np.where(summary.n > 1, pvalue, np.nan)
    return sample.labelled(_described(summary) | {"pvalue": pvalue})


def direction_test(angles: ArrayLike, *, direction: float, over: Over = None) -> dict[str, Any]:
    """Does the mean direction differ from a stated one? The test is two-sided.

    Parameters
    ----------
    angles : array, Series, DataFrame or DataArray, shape (n_participants, ...)
        In radians, as for `circular_mean`. NaN is left out.
    direction : float
        In radians, such as 0 for the slow wave's peak.
    over : int or str, optional
        The axis or dimension of the participants. By default that of ``participant``, or the first.

    Returns
    -------
    dict
        What `circular_mean` gives, and ``pvalue``. That is below 0.05 where the interval leaves the
        `direction` out, and so never where the mean is undetermined. It takes five participants:
        fewer are refused, or are NaN where other cells have enough.
    """
    sample, stated = as_sample("angles", angles, over), _one_angle("direction", direction)
    summary = _summarise(sample.angles)
    _check_size(_FEWEST, summary)
    found = _one_mean(summary, stated)
    return sample.labelled(_described(summary) | found.interval | {"pvalue": found.pvalue})


def compare_directions(
    a: ArrayLike, b: ArrayLike, *, paired: bool = False, over: Over = None
) -> dict[str, Any]:
    """A two-sided test of a difference in mean direction, between two groups or two conditions.

    Groups get Welch's test on their mean directions, so they may differ in size and concentration.
    A group without a direction differs from none: p is at least that of each one's Rayleigh test.
    Pairs get `direction_test` on each participant's a − b, so people need not share a direction.

    Parameters
    ----------
    a, b : array, Series, DataFrame or DataArray, shape (n_participants, ...)
        Angles in radians, as for `circular_mean`. Their other axes must be alike.
    paired : bool
        Whether `a` and `b` are of the same participants. They are paired by their labels, or else
        by position, and whoever lacks either angle is left out.
    over : int or str, optional
        The axis or dimension of the participants. By default that of ``participant``, or the first.

    Returns
    -------
    dict
        ``n_a``, ``n_b``, ``mean_a``, ``mean_b``; the ``difference`` a − b from −π to π, which for
        pairs is the mean of the differences; its ``low``, ``high`` and ``determined``, as from
        `circular_mean`; and ``pvalue``. It takes five pairs, or seven in each group: fewer are
        refused, or are NaN where other cells have enough.

    References
    ----------
    Welch (1947), Biometrika 34:28-35.
    """
    first, second = two_samples(a, b, over)
    if paired:
        angles_a, angles_b = in_pairs(first, second)
        of_a, of_b = _summarise(angles_a), _summarise(angles_b)
        changes = _summarise(angles_a - angles_b)
        _check_size(_FEWEST, changes)
        found = _one_mean(changes, 0)
    else:
        check_independent(first, second)
        of_a, of_b = _summarise(first.angles), _summarise(second.angles)
        _check_size(_FEWEST_IN_A_GROUP, of_a, of_b)
        found = _welch(of_a, of_b)
    sides = {"n_a": of_a.n, "n_b": of_b.n, "mean_a": of_a.mean, "mean_b": of_b.mean}
    return first.labelled(
        sides | {"difference": found.centre} | found.interval | {"pvalue": found.pvalue}
    )


def _one_angle(name: str, angle: float) -> float:
    value = radians(name, angle)
    if value.ndim or np.isnan(value):
        raise InputError(f"{name}={angle!r} is no direction. Give one angle, in radians.")
    return float(value)


def _summarise(angles: Array) -> _Summary:
    """Over the first axis."""
    n = (~np.isnan(angles)).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # what too few angles cannot give is NaN
        vector = unit_vectors(angles).sum(axis=0) / n
        mean, length = direction_of(vector), np.minimum(np.abs(vector), 1)
        across = np.sin(angles - mean)
        variance_across = np.nansum(across**2, axis=0) / (n - 1)
        error = np.maximum(np.sqrt(variance_across / n) / length, _SMALLEST_ERROR)
        third_cumulant = np.nansum(across**3, axis=0) * n / ((n - 1) * (n - 2))
        skewness = np.where(n > 2, third_cumulant / n**2 / (error * length) ** 3, 0)
    return _Summary(n, mean, length, np.where((n > 1) & ~np.isnan(mean), error, np.nan), skewness)


def _check_size(needed: int, *samples: _Summary) -> None:
    fewest = min(int(np.max(sample.n, initial=0)) for sample in samples)
    if 1 < fewest < needed:
        raise InputError(
            f"This test of mean directions needs {needed} participants in a sample, and there are "
            f"{fewest}. So few cannot show a skew, which would pass for a difference. Add "
            "participants, or describe them with circular_mean."
        )


def _described(summary: _Summary) -> dict[str, Array]:
    return {"n": summary.n, "mean": summary.mean, "resultant_length": summary.resultant_length}


def _rayleigh_pvalue(summary: _Summary) -> Array:
    """Zar's approximation."""
    n, resultant = summary.n, summary.n * summary.resultant_length
    pvalue = np.exp(np.sqrt(1 + 4 * n + 4 * (n**2 - resultant**2)) - (1 + 2 * n))
    return np.where(n > 1, pvalue, np.nan)


def _one_mean(summary: _Summary, direction: float) -> _Estimate:
    """The p-value is the level at which the interval would just reach the `direction`."""
    error, freedom, undirected = summary.standard_error, summary.n - 1, _rayleigh_pvalue(summary)
    distance = np.clip(_wrapped(summary.mean - direction), -np.pi / 2, np.pi / 2)
    pvalue = np.fmax(_t_pvalue(np.sin(distance) / error, freedom, summary.skewness), undirected)
    sines = _t_limits(freedom, summary.skewness) * error
    # A side that is not closed within a quarter turn reaches the opposite direction.
    margins = np.where(sines < 1, np.arcsin(np.minimum(sines, 1)), np.pi)
    is_determined = (sines.min(axis=0) < 1) & (undirected < _ALPHA)
    below, above = np.where(is_determined, margins, np.nan)
    return _Estimate(summary.mean, below, above, np.where(summary.n < _FEWEST, np.nan, pvalue))


def _welch(a: _Summary, b: _Summary) -> _Estimate:
    """The difference of two independent means."""
    difference = _wrapped(a.mean - b.mean)
    variance_a, variance_b = a.standard_error**2, b.standard_error**2
    error = np.sqrt(variance_a + variance_b)
    freedom = error**4 / (variance_a**2 / (a.n - 1) + variance_b**2 / (b.n - 1))
    skewness = (a.skewness * variance_a**1.5 - b.skewness * variance_b**1.5) / error**3
    # A scattered group's mean falls anywhere, which its standard error does not foresee.
    undirected = np.maximum(_rayleigh_pvalue(a), _rayleigh_pvalue(b))
    pvalue = np.fmax(_t_pvalue(difference / error, freedom, skewness), undirected)
    margins = np.minimum(_t_limits(freedom, skewness) * error, np.pi)
    is_determined = (margins.min(axis=0) < np.pi) & (undirected < _ALPHA)
    below, above = np.where(is_determined, margins, np.nan)
    are_few = np.minimum(a.n, b.n) < _FEWEST_IN_A_GROUP
    return _Estimate(difference, below, above, np.where(are_few, np.nan, pvalue))


def _t_pvalue(t: Array, freedom: Array, skewness: Array) -> Array:
    """Two-sided. Both Student's t and Hall's cubic of it, which allows for a skew, must pass.

    A small sample shows only part of its skew, so the cubic alone would pass too often.
    """
    cubic = t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6
    return 2 * scipy.stats.t.sf(np.clip(np.sign(t) * cubic, 0, np.abs(t)), freedom)


def _t_limits(freedom: Array, skewness: Array) -> Array:
    """The sizes of a positive and of a negative t at which `_t_pvalue` passes, stacked."""
    student, skews = scipy.stats.t.isf(_ALPHA / 2, freedom), np.stack([skewness, -skewness])
    root = np.cbrt(1 + skews * (student - skews / 6))
    return np.maximum(student, 3 * (student - skews / 6) / (root**2 + root + 1))


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi
