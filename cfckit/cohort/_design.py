"""The design of a study: who is compared with whom, and what within each participant."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cfckit import stats
from cfckit.cohort import _columns
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError

_FEWEST_CLASSIFIED = 5  # participants; with fewer, an accuracy says nothing

NOISE = "noise"  # what the names of those powers begin with that are of no rhythm


@dataclass(frozen=True)
class Contrast:
    """One comparison, for `cfckit.stats.cluster_test`.

    Attributes
    ----------
    question : "presence", "group", "condition", "interaction", "score" or "change"
        Whether it asks if there is coupling at all, if two groups or two conditions differ, if two
        groups change alike between two conditions, if coupling follows a score, or if its change
        between two conditions does.
    name : str
        Such as "rest - task". That of presence is its condition, or "all".
    rows : ndarray of bool, shape (n_recordings,)
        The design's recordings that take part.
    model : dict
        The test's keyword arguments, for those rows.
    """

    question: str
    name: str
    rows: NDArray[np.bool_]
    model: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    """What a cohort's table and a study's parameters settle once, for every test.

    Its methods take a table of measures with a row per recording, in the cohort's order. Where the
    design has no such contrast, they return an empty table.

    Attributes
    ----------
    participants : Series
        Each recording's participant, indexed by the recordings' names.
    groups : Series
        Each participant's group, or "all".
    positive, control : str
        The group that sensitivity refers to, and the group that others are compared with.
    within : str or None
        The column that varies within participants and is contrasted.
    conditions : Series
        Each recording's label in that column, indexed by participant. Missing without one.
    compared : Series
        The same, but missing where a recording has no counterpart in its other factors, as a
        task that was only recorded afterwards. The conditions are compared on these.
    covariates, scores : DataFrame
        A row per recording, indexed by participant.
    sites : Series or None
        Each recording's ``site``, if the cohort has several.
    has_named_covariates : bool
        Whether the user chose the covariates. Only then are they held constant between conditions:
        age, the default, differs between any two visits.
    powers : DataFrame or None
        A row per recording: its noise in each octave and the power of the study's bands, in dB over
        its noise at 2-16 Hz. Where they differ, a difference in a measure is put down to them.
    doubts : dict
        For any measure that may be no coupling, a short answer to give in place of "yes", and the
        reason in a clause.
    """

    participants: pd.Series
    groups: pd.Series
    positive: str
    control: str
    within: str | None
    conditions: pd.Series
    compared: pd.Series
    covariates: pd.DataFrame
    scores: pd.DataFrame
    sites: pd.Series | None = None
    has_named_covariates: bool = True
    powers: pd.DataFrame | None = None
    doubts: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @classmethod
    def _from_table(cls, table: pd.DataFrame, settings: Settings, powers: Any = None) -> Self:
        people = table.set_index("participant_id")
        groups = _columns.read_groups(people, settings)
        positive = _columns.positive_group(groups, settings.positive)
        within = _columns.within_column(table, settings.within)
        covariates = _columns.read_covariates(people, settings)
        conditions = _columns.labels_of(people, within)
        return cls(
            participants=table["participant_id"],
            groups=groups,
            positive=positive,
            control=_columns.control_group(groups, positive),
            within=within,
            conditions=conditions,
            compared=conditions.where(_columns.comparable(table, within).to_numpy()),
            covariates=covariates,
            scores=_columns.read_scores(people, settings, covariates, within),
            sites=_columns.read_sites(people),
            has_named_covariates=settings.covariates is not None,
            powers=powers,
        )

    @property
    def group_names(self) -> list[str]:
        """The groups, in the order in which figures and tests take them."""
        return sorted(self.groups.dropna().unique())

    @property
    def condition_names(self) -> list[str]:
        """The labels of `within`, in the order in which the cohort's table first has them."""
        return list(self.conditions.dropna().unique())

    def split(self, *, recordings: Sequence[str], conditions: Sequence[str]) -> Self:
        """The design of parts of recordings, such as stages, each with its condition.

        Parameters
        ----------
        recordings : list of str, length n_parts
            The name of the recording that each part comes from.
        conditions : list of str, length n_parts
            Each part's label.

        Returns
        -------
        Design
            A new one with a row per part, in which `within` is "condition". A part has its
            recording's participant, covariates, scores and site.
        """
        rows = self.participants.index.get_indexer(pd.Index(recordings))
        labels = pd.Series(list(conditions), self.conditions.index[rows], dtype=object)
        return replace(
            self,
            participants=self.participants.iloc[rows],
            within="condition",
            conditions=labels,
            compared=labels,
            covariates=self.covariates.iloc[rows],
            scores=self.scores.iloc[rows],
            sites=None if self.sites is None else self.sites.iloc[rows],
            powers=None if self.powers is None else self.powers.iloc[rows],
        )

    def contrasts(self, *, changes: bool = False) -> list[Contrast]:
        """Every question that can be asked of a map per recording.

        Groups and scores are tested on each participant's mean over the conditions, with the
        covariates, the site and the conditions that the participant has held constant. Scores are
        tested within the groups. The control group is subtracted from the others.

        Parameters
        ----------
        changes : bool
            Also ask whether the change between two conditions follows each score. Of a score that
            was taken in both, its own change is used.

        Returns
        -------
        list of Contrast
            Presence first, and then groups, conditions, interactions and scores.
        """
        labels, groups = self.conditions, self.groups.reindex(self.conditions.index)
        found = [
            Contrast("presence", name, (labels == name).to_numpy(bool))
            for name in self.condition_names
        ] or [Contrast("presence", "all", np.ones(len(labels), bool))]

        covariates = _columns.with_blanks_filled(self.covariates)
        held = {"covariates": covariates} | ({} if self.sites is None else {"sites": self.sites})
        # The names keep clear of the user's columns, which have no spaces.
        overall = covariates.assign(**{"the conditions": labels.fillna("").to_numpy()})
        group_pairs = _pairs(groups, sorted(self.group_names, key=lambda g: g == self.control))
        for name, pair in group_pairs:
            found.append(_contrast("group", name, groups=pair, **held | {"covariates": overall}))

        # Covariates that never change within a participant cancel in the difference.
        named = covariates if self.has_named_covariates else covariates[[]]
        changing = named.loc[:, named.groupby(level=0).nunique().max().to_numpy() > 1]
        within = {"covariates": changing} if changing.shape[1] else {}
        condition_pairs = _pairs(self.compared, self.condition_names)
        for name, pair in condition_pairs:
            found.append(_contrast("condition", name, conditions=pair, **within))
        for (first, between), (second, pair) in itertools.product(group_pairs, condition_pairs):
            name = f"({first}) × ({second})"
            found.append(_contrast("interaction", name, groups=between, conditions=pair, **held))

        held["covariates"] = overall.assign(**{"the groups": groups.to_numpy()})
        for column, score in _columns.with_blanks_filled(self.scores).items():
            # A score that was taken anew in each condition is tested in each.
            if score.groupby(level=0).nunique().max() > 1 and self.condition_names:
                for label in self.condition_names:
                    part = score.where((labels == label).to_numpy(bool))
                    found.append(_contrast("score", f"{column}, {label}", scores=part, **held))
            else:
                found.append(_contrast("score", str(column), scores=score, **held))
            for name, pair in condition_pairs if changes else ():
                model = held | {"conditions": pair, "scores": _change_or_level(score, pair)}
                found.append(_contrast("change", f"({name}) × {column}", **model))
        return found

    def compare_groups(self, measures: pd.DataFrame, *, correction: str = "holm") -> pd.DataFrame:
        """Rank-sum tests between every two groups, with a participant's recordings as one vote.

        Parameters
        ----------
        measures : DataFrame
            A column per measure and a row per recording, in the cohort's order, as
            `Cohort.as_table` gives it.
        correction : "holm" or "fdr"
            Applied over all rows of the result.

        Returns
        -------
        DataFrame
            That of `cfckit.stats.compare_groups`: a row per ``measure``, ``group_a`` and
            ``group_b``, with Cliff's delta as ``effect``, ``pvalue`` and ``pvalue_corrected``.
        """
        return stats.compare_groups(self._rows(measures), self.groups, correction=correction)

    def compare_conditions(self, measures: pd.DataFrame) -> pd.DataFrame:
        """Signed-rank tests of the same participants, in every two conditions.

        Parameters
        ----------
        measures : DataFrame
            As in `compare_groups`.

        Returns
        -------
        DataFrame
            That of `cfckit.stats.compare_conditions`: a row per ``measure``, ``condition_a`` and
            ``condition_b``, with their ``difference`` a − b, ``pvalue`` and ``pvalue_corrected``.
        """
        return stats.compare_conditions(self._rows(measures), list(self.compared))

    def compare_changes(self, measures: pd.DataFrame) -> pd.DataFrame:
        """Group × condition: rank-sum tests, between groups, of each participant's change.

        Parameters
        ----------
        measures : DataFrame
            As in `compare_groups`.

        Returns
        -------
        DataFrame
            That of `cfckit.stats.compare_changes`: the columns of `compare_groups`, for the change
            ``condition_a`` − ``condition_b``.
        """
        return stats.compare_changes(self._rows(measures), list(self.compared), self.groups)

    def correlate(self, measures: pd.DataFrame, *, method: str = "spearman") -> pd.DataFrame:
        """Correlate the measures with the scores, given the covariates, by group and condition.

        A score or covariate that varies within no one counts for all of a participant's rows,
        also the blank ones. The false discovery rate runs over the whole table.

        Parameters
        ----------
        measures : DataFrame
            As in `compare_groups`.
        method : "spearman" or "pearson"
            Whether ranks or values are correlated.

        Returns
        -------
        DataFrame
            That of `cfckit.stats.partial_correlations`: a row per ``group``, ``condition``,
            ``score`` and ``measure``, with ``r``, ``pvalue`` and ``pvalue_corrected``. Without
            `within`, the condition is "all".
        """
        measures, tables = self._rows(measures), []
        scores, covariates = map(_columns.with_blanks_filled, (self.scores, self.covariates))
        labels = self.conditions if self.within else self.conditions.fillna("all")
        for name in sorted(labels.dropna().unique()):
            rows = (labels == name).to_numpy()
            table = stats.partial_correlations(
                measures[rows],
                scores[rows],
                covariates=covariates[rows],
                groups=self.groups,
                method=method,
            )
            table.insert(1, "condition", name)
            tables.append(table)
        found = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
        found["pvalue_corrected"] = stats.adjust_pvalues(found["pvalue"], method="fdr")
        found.attrs["method"] = method
        return found

    def classify_conditions(
        self, features: Mapping[str, ArrayLike], *, folds: int = 5, **options: Any
    ) -> pd.DataFrame:
        """Tell the conditions apart in participants whom the classifier has not seen.

        Only those who have every condition take part, each with all recordings in one fold.

        Parameters
        ----------
        features : dict of arrays, each of shape (n_recordings, ...)
            Each is classified on its own.
        folds : int
            The folds of the cross-validation. It takes as many participants, and at least five.
        **options : dict
            For `cfckit.stats.classify`, such as ``classifier``, ``repeats`` and ``seed``.

        Returns
        -------
        DataFrame
            As `cfckit.stats.classification_table`, with ``n``, the participants. If it is empty,
            ``attrs["reason"]`` says why.
        """
        n_conditions = self.compared.groupby(level=0).transform("nunique")
        rows = (self.compared.notna() & (n_conditions == len(self.condition_names))).to_numpy()
        labels, done, reason = self.compared[rows], {}, ""
        count, needed = labels.index.nunique(), max(_FEWEST_CLASSIFIED, folds)
        if count < needed:
            reason = f"It needs {needed} participants who have every condition; there are {count}."
        for name, values in () if reason else features.items():
            try:
                done[name, f"{folds}-fold"] = stats.classify(
                    np.asarray(values, float)[rows],
                    list(labels),
                    participants=list(labels.index),
                    paired=True,
                    folds=folds,
                    **options,
                )
            except InputError as error:
                done, reason = {}, str(error)
                break
        table = stats.classification_table(done)
        table.insert(2, "n", count)
        table.attrs["reason"] = reason
        return table

    def _rows(self, measures: pd.DataFrame) -> pd.DataFrame:
        """The measures, indexed by participant, after checking that they are the cohort's rows."""
        people = pd.Index(self.participants.to_numpy())
        orders = (people, self.participants.index, pd.RangeIndex(len(people)))
        if not any(measures.index.equals(order) for order in orders):
            raise InputError(
                f"The measures must have a row for each of the {len(people)} recordings, in the "
                "cohort's order. Make them with cohort.as_table, and do not sort or average them."
            )
        return measures.set_axis(people)


def _pairs(labels: pd.Series, names: list[str]) -> list[tuple[str, pd.Series]]:
    """For every two of the names, "a - b" and the labels with all other names missing."""
    return [
        (" - ".join(pair), labels.where(labels.isin(pair)).astype(pd.CategoricalDtype(list(pair))))
        for pair in itertools.combinations(names, 2)
    ]


def _change_or_level(score: pd.Series, conditions: pd.Series) -> pd.Series:
    """For each row, its participant's change in a score, unless that is the same throughout."""
    first, second = (
        score.where((conditions == label).to_numpy(bool)).groupby(level=0).transform("mean")
        for label in conditions.cat.categories
    )
    return first - second if ((first - second).abs() > 0).any() else score


def _contrast(question: str, name: str, **model: Any) -> Contrast:
    needed = [model[key].notna() for key in ("groups", "conditions", "scores") if key in model]
    rows = np.logical_and.reduce(needed)
    return Contrast(question, name, rows, {key: values[rows] for key, values in model.items()})
