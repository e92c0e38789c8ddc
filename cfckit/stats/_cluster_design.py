"""What a cluster test asks of each participant: a predictor, covariates and a site."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.stats._groups import one_label_each
from cfckit.stats._linear_model import LinearModel
from cfckit.stats._magnitude import check_magnitude
from cfckit.stats._map_samples import per_row, two_labels

_FEWEST_IN_A_GROUP = 2


@dataclass(frozen=True)
class ClusterDesign:
    """A row per participant who has all that is needed.

    Attributes
    ----------
    table : DataFrame
        ``predictor``, ``site``, and each one's mean of the covariates, as numbers.
    changes : DataFrame
        With conditions, the first less the second in each covariate that differs between them.
    labels : list
        The two groups, if there are some. The first is 0.5, and the second -0.5.
    kind : "mean", "groups" or "score"
    """

    table: pd.DataFrame
    changes: pd.DataFrame
    labels: list[Any]
    kind: str

    @classmethod
    def of(
        cls,
        people: pd.Index,
        *,
        conditions: pd.Series | None,
        groups: Any,
        scores: Any,
        covariates: Any,
        sites: Any,
    ) -> Self:
        if groups is not None and scores is not None:
            raise InputError(
                "Give groups or scores. To hold groups constant, make them covariates."
            )
        table = pd.DataFrame({"predictor": 1.0, "site": ""}, people.unique())
        labels, kind = [], "mean"
        if groups is not None:
            own = per_row("groups", groups, people)
            labels, kind = two_labels("groups", own), "groups"
            codes = {labels[0]: 0.5, labels[1]: -0.5}
            table["predictor"] = one_label_each(own.astype(object)).map(codes)
        if scores is not None:
            own, kind = per_row("scores", scores, people), "score"
            if not pd.api.types.is_numeric_dtype(own):
                raise InputError("scores must be numbers. To compare labels, give them as groups.")
            check_magnitude("scores", own.to_numpy(float, na_value=np.nan))
            table["predictor"] = own.astype(float).groupby(level=0).mean()
        if sites is not None:
            table["site"] = per_row("sites", sites, people).groupby(level=0).agg(_all_sites)
        changes = pd.DataFrame(index=table.index)
        if covariates is not None:
            numbers = _as_numbers(per_row("covariates", pd.DataFrame(covariates), people))
            table = table.join(numbers.groupby(level=0).mean())
            if conditions is not None:
                changes = _changes(numbers, conditions).reindex(table.index)
        is_whole = table.notna().all(axis=1) & changes.notna().all(axis=1)
        return cls(table[is_whole], changes[is_whole], labels, kind)

    def among(self, maps: xr.DataArray) -> Self:
        """For those who also have a map, in the maps' order."""
        table = self.table.reindex(maps["participant"].values).dropna()
        return replace(self, table=table, changes=self.changes.loc[table.index])

    @property
    def people(self) -> np.ndarray:
        return self.table.index.to_numpy()

    @property
    def is_one_sample(self) -> bool:
        return self.kind == "mean"

    @property
    def sites(self) -> np.ndarray:
        return pd.factorize(self.table["site"])[0]

    @property
    def predictor(self) -> np.ndarray:
        values = self.table["predictor"].to_numpy(float)
        if self.kind != "score":
            return values
        return (values - values.mean()) / (values.std(ddof=1) or 1)

    def model(self, by_cell: list[np.ndarray]) -> LinearModel:
        """With these further terms, each (n_cells, n_people). It refuses what it cannot tell."""
        for label, code in zip(self.labels, (0.5, -0.5), strict=False):
            if (count := int((self.predictor == code).sum())) < _FEWEST_IN_A_GROUP:
                raise InputError(
                    f"The group {label} has {count} of the {_FEWEST_IN_A_GROUP} participants that "
                    "a test needs. Add participants, or fill in what they lack."
                )
        sites = pd.get_dummies(self.table["site"]).to_numpy(float)
        covariates = self.table.iloc[:, 2:].to_numpy(float)
        others = np.column_stack([sites, covariates])
        if self.is_one_sample:
            others = others[:, np.ptp(others, axis=0) > 0]
            others -= others.mean(axis=0)
        elif not LinearModel(self.predictor, sites[None]).is_identified:
            raise InputError(
                "The score is the same in everyone. Choose another."
                if sites.shape[1] == 1
                else f"The {self.kind} cannot be told from the sites, since no site has two of "
                "them. Add participants that do, or remove the sites and accept that doubt."
            )
        # Changes are not centred: the conditions are compared where the covariates do not change.
        others = np.column_stack([others, self.changes.to_numpy(float)])
        if not LinearModel(self.predictor, others[None]).is_identified:
            told = "conditions" if self.is_one_sample else self.kind
            raise InputError(
                f"The covariates tell the {told} entirely. Leave out the one that repeats it."
            )
        terms = np.broadcast_to(others, (len(by_cell[0]) if by_cell else 1, *others.shape))
        model = LinearModel(self.predictor, np.dstack([terms, *by_cell]))
        if model.df < 1:
            raise InputError(
                f"{len(self.table)} participants are too few to hold so much constant. Add "
                "participants, or leave out covariates."
            )
        return model


def _all_sites(own: pd.Series) -> str | None:
    return ", ".join(sorted({str(site) for site in own.dropna()})) or None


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


def _changes(numbers: pd.DataFrame, conditions: pd.Series) -> pd.DataFrame:
    """Each participant's first condition less the second, in the columns where that is not 0."""
    first, second = (
        numbers[(conditions == label).to_numpy(bool, na_value=False)].groupby(level=0).mean()
        for label in two_labels("conditions", conditions)
    )
    changes = first - second
    return changes.loc[:, (changes.abs() > 1e-9 * numbers.abs().max()).any()]
