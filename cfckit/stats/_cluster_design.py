"""What a cluster test takes of each participant, and the linear model that it fits in each cell."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.core._errors import InputError, listing
from cfckit.engine._axes import Array
from cfckit.stats._groups import one_label_each
from cfckit.stats._permutation import check_magnitude

_SHARE_NEEDED = 0.8  # of the participants, for a cell to be tested
_FEWEST_IN_A_GROUP = 2
_LARGEST_T = 100  # where everyone has the same value


def rows_first(maps: xr.DataArray) -> xr.DataArray:
    """The maps along a first dimension ``row``, with the coordinate ``participant``."""
    if not isinstance(maps, xr.DataArray):
        raise InputError("The maps must be a DataArray, with the participants along a dimension.")
    dim = maps["participant"].dims[0] if "participant" in maps.coords else maps.dims[0]
    people = (maps["participant"] if "participant" in maps.coords else maps[dim]).values
    bare = maps.drop_vars([name for name, coord in maps.coords.items() if dim in coord.dims])
    rows = bare.transpose(dim, ...).rename({dim: "row"})
    return rows.assign_coords(participant=("row", people))


def per_row(name: str, given: Any, people: pd.Index) -> Any:
    """A Series or a table with a row for each map. One that is by participant is looked up."""
    is_labelled = isinstance(given, pd.Series | pd.DataFrame)
    table = given if is_labelled else pd.Series(given)
    names_people = not isinstance(table.index, pd.RangeIndex) and table.index.isin(people).any()
    if names_people and table.index.is_unique:
        return table.reindex(people)
    if len(table) != len(people) or (names_people and not table.index.equals(people)):
        raise InputError(
            f"{name} must have an entry for each of the {len(people)} maps, in their order, or one "
            "for each participant, indexed by their names."
        )
    return table.set_axis(people)


def two_labels(name: str, labels: pd.Series) -> list[Any]:
    """In the order of their categories, if they have some, and else as they first appear."""
    found = list(labels.dropna().unique())
    if isinstance(labels.dtype, pd.CategoricalDtype):
        found = [label for label in labels.cat.categories if label in found]
    if len(found) != 2:
        raise InputError(
            f"{name} must hold two labels, but holds {listing(map(str, found)) or 'none'}. "
            "Compare two at a time, with the others set to None."
        )
    return found


def _means(table: pd.DataFrame, conditions: pd.Series | None) -> pd.DataFrame:
    """Each participant's mean row or, with two conditions, the first one's less the second's."""
    if conditions is None:
        return table.groupby(level=0).mean()
    first, second = (
        _means(table[(conditions == label).to_numpy(bool, na_value=False)], None)
        for label in two_labels("conditions", conditions)
    )
    return first - second


def by_participant(rows: xr.DataArray, conditions: pd.Series | None = None) -> xr.DataArray:
    """The `_means` of the maps, for the participants who have a value in any cell."""
    flat = rows.values.reshape(len(rows), -1).astype(float)
    check_magnitude("A map", flat)
    table = pd.DataFrame(np.where(np.isfinite(flat), flat, np.nan), rows["participant"].values)
    means = _means(table, conditions).dropna(how="all")
    cells = rows.isel(row=0, drop=True)
    return xr.DataArray(
        means.to_numpy().reshape(-1, *cells.shape),
        {**cells.coords, "participant": means.index.to_numpy()},
        ("participant", *cells.dims),
    )


def testable_cells(maps: xr.DataArray) -> xr.DataArray:
    """Those that most participants have."""
    tested = maps.notnull().mean("participant") >= _SHARE_NEEDED - 1e-9
    if not tested.any():
        raise InputError(
            f"No cell has a value in {_SHARE_NEEDED:.0%} of the participants. Leave out the "
            "recordings that are too short, or choose frequencies that all of them hold."
        )
    return tested


class LinearModel:
    """The slope of a `predictor`, with the `others` held constant.

    Its error is robust to unequal variances (HC2), so that t is the usual one for one sample, and
    Welch's for two.

    Parameters
    ----------
    predictor : ndarray, shape (n_people,)
    others : ndarray, shape (n_cells or 1, n_people, n_terms)
    """

    def __init__(self, predictor: Array, others: Array) -> None:
        self._others = _basis(others)
        unexplained = _without(self._others, np.broadcast_to(predictor, others.shape[:2]))
        size = (unexplained**2).sum(axis=1, keepdims=True)
        is_identified = size > 1e-9 * (predictor**2).sum()
        self.is_identified = bool(is_identified.any())
        self._weights = np.divide(
            unexplained, size, out=np.zeros_like(unexplained), where=is_identified
        )
        unit = self._weights * np.sqrt(size)
        self._all = np.concatenate([self._others, unit[..., None]], axis=-1)
        leverage = (self._all**2).sum(axis=-1)
        self._spread = self._weights**2 / np.maximum(1 - leverage, 1e-9)
        self.df = round(float(np.median(len(predictor) - leverage.sum(axis=1))))

    def residuals(self, values: Array) -> Array:
        """What the other terms leave of values (n_cells, n_people). Freedman–Lane moves these."""
        return _without(self._others, values)

    def fit(self, values: Array) -> tuple[Array, Array]:
        """Each cell's slope, and its standard error."""
        slope = np.vecdot(values, self._weights)
        error = np.sqrt(np.vecdot(_without(self._all, values) ** 2, self._spread))
        return slope, np.maximum(error, np.abs(slope) / _LARGEST_T)

    def scatter(self, values: Array) -> Array:
        """Each cell's standard deviation around the fit."""
        return np.sqrt((_without(self._all, values) ** 2).sum(axis=1) / self.df)

    def statistic(self, values: Array) -> Array:
        slope, error = self.fit(values)
        return np.divide(slope, error, out=np.zeros_like(slope), where=error > 0)

    def statistic_and_height(self, values: Array) -> Array:
        """t, and the same with the log of each error drawn towards their mean (James and Stein)."""
        slope, error = self.fit(values)
        logs = np.log(error, out=np.zeros_like(error), where=error > 0)
        logs -= logs.mean(where=error > 0) if error.any() else 0
        by_chance = 1 / (2 * self.df)
        alike = by_chance / max(by_chance, (logs**2).mean(where=error > 0) if error.any() else 0)
        statistic = np.divide(slope, error, out=np.zeros_like(slope), where=error > 0)
        return np.array([statistic, statistic * np.exp(alike * logs)])


def _basis(terms: Array) -> Array:
    """Orthonormal columns with the same span. Those that add nothing become 0."""
    if not terms.shape[-1]:
        return terms
    lengths = np.linalg.norm(terms, axis=1, keepdims=True)
    columns, sizes, _ = np.linalg.svd(terms / np.where(lengths, lengths, 1), full_matrices=False)
    return columns * (sizes > 1e-7)[:, None]


def _without(basis: Array, values: Array) -> Array:
    if len(basis) == 1:
        return values - values @ basis[0] @ basis[0].T
    return values - np.einsum("cpk,ck->cp", basis, np.einsum("cpk,cp->ck", basis, values))


class ClusterDesign:
    """Of those participants `with_maps` who have all that is needed, in that order.

    The other arguments are those of `cluster_test`, whose maps belong to the `people`.

    Attributes
    ----------
    people, predictor, sites : ndarray, shape (n_people,)
        The predictor is 1 for a mean, ±0.5 for two groups, or a score in standard deviations.
    """

    def __init__(
        self,
        people: pd.Index,
        with_maps: Array,
        *,
        conditions: pd.Series | None,
        groups: Any,
        scores: Any,
        covariates: Any,
        sites: Any,
    ) -> None:
        if groups is not None and scores is not None:
            raise InputError(
                "Give groups or scores. To hold groups constant, make them covariates."
            )
        self._kind = "groups" if groups is not None else "score" if scores is not None else "mean"
        self.is_one_sample = self._kind == "mean"
        table = pd.DataFrame({"predictor": 1.0, "site": ""}, people.unique())
        self._codes = {}
        if groups is not None:
            given = per_row("groups", groups, people)
            self._codes = dict(zip(two_labels("groups", given), (0.5, -0.5), strict=True))
            table["predictor"] = one_label_each(given.astype(object)).map(self._codes)
        if scores is not None:
            given = per_row("scores", scores, people)
            if not pd.api.types.is_numeric_dtype(given):
                raise InputError("scores must be numbers. To compare labels, give them as groups.")
            check_magnitude("scores", given.to_numpy(float, na_value=np.nan))
            table["predictor"] = given.astype(float).groupby(level=0).mean()
        if sites is not None:
            table["site"] = per_row("sites", sites, people).groupby(level=0).agg(_all_sites)
        changes = pd.DataFrame(index=table.index)
        if covariates is not None:
            numbers = _as_numbers(per_row("covariates", pd.DataFrame(covariates), people))
            table = table.join(numbers.groupby(level=0).mean())
            if conditions is not None:
                changes = _means(numbers, conditions)
                do_change = (changes.abs() > 1e-9 * numbers.abs().max()).any()
                changes = changes.loc[:, do_change]
        table, changes = table.reindex(with_maps), changes.reindex(with_maps)
        is_whole = table.notna().all(axis=1) & changes.notna().all(axis=1)
        self._table, self._changes = table[is_whole], changes[is_whole]
        self.people, self.sites = self._table.index.to_numpy(), pd.factorize(self._table["site"])[0]

    @property
    def predictor(self) -> Array:
        values = self._table["predictor"].to_numpy(float)
        if self._kind != "score":
            return values
        return (values - values.mean()) / (values.std(ddof=1) or 1)

    def model(self, by_cell: list[np.ndarray]) -> LinearModel:
        """With these further terms, each (n_cells, n_people). It refuses what it cannot tell."""
        for label, code in self._codes.items():
            if (count := int((self.predictor == code).sum())) < _FEWEST_IN_A_GROUP:
                raise InputError(
                    f"The group {label} has {count} of the {_FEWEST_IN_A_GROUP} participants that "
                    "a test needs. Add participants, or fill in what they lack."
                )
        sites = pd.get_dummies(self._table["site"]).to_numpy(float)
        covariates = self._table.iloc[:, 2:].to_numpy(float)
        others = np.column_stack([sites, covariates])
        if self.is_one_sample:
            others = others[:, np.ptp(others, axis=0) > 0]
            others -= others.mean(axis=0)
        elif not LinearModel(self.predictor, sites[None]).is_identified:
            raise InputError(
                "The score is the same in everyone. Choose another."
                if sites.shape[1] == 1
                else f"The {self._kind} cannot be told from the sites, since no site has two of "
                "them. Add participants that do, or remove the sites and accept that doubt."
            )
        # Changes are not centred: the conditions are compared where the covariates do not change.
        others = np.column_stack([others, self._changes.to_numpy(float)])
        if not LinearModel(self.predictor, others[None]).is_identified:
            told = "conditions" if self.is_one_sample else self._kind
            raise InputError(
                f"The covariates tell the {told} entirely. Leave out the one that repeats it."
            )
        terms = np.broadcast_to(others, (len(by_cell[0]) if by_cell else 1, *others.shape))
        model = LinearModel(self.predictor, np.dstack([terms, *by_cell]))
        if model.df < 1:
            raise InputError(
                f"{len(self._table)} participants are too few to hold so much constant. Add "
                "participants, or leave out covariates."
            )
        return model


def _all_sites(sites: pd.Series) -> str | None:
    return ", ".join(sorted({str(site) for site in sites.dropna()})) or None


def _as_numbers(covariates: pd.DataFrame) -> pd.DataFrame:
    """With a column for every label. What is missing stays so."""
    parts = [
        column.astype(float)
        if pd.api.types.is_numeric_dtype(column)
        else pd.get_dummies(column, dtype=float).mul(np.where(column.isna(), np.nan, 1), axis=0)
        for _, column in covariates.items()
    ]
    numbers = np.column_stack([np.empty((len(covariates), 0)), *parts])
    return pd.DataFrame(numbers, covariates.index)
