"""A cohort that is ready for analysis."""

import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from cfckit.cohort import _columns, _screening, _series, _survey
from cfckit.cohort._description import describe_preprocessing
from cfckit.cohort._design import Design
from cfckit.cohort._given import as_cohort
from cfckit.cohort._listing import joined_problems
from cfckit.cohort._loading import Recording, Source
from cfckit.cohort._paths import shown_path
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, warn
from cfckit.core._words import counted, join_words, plain
from cfckit.io._inputs import amounts
from cfckit.io._regions import sensor_layout


class Cohort:
    """The recordings of a study, all opened and checked. `Run.open_cohort` makes it.

    Its length is the number of recordings, and iterating over it loads each `Recording` in turn.

    Parameters
    ----------
    path : path, or any other data
        The recordings, as `cfckit.compare` takes them.
    parameters : Parameters
        They say which recordings are read, how, and what the design is. They stay an attribute.
    window : float or None
        The seconds of a window that every recording must hold.
    watch : callable, optional
        Gets the recordings' names and yields each as it is to be opened, to show progress.

    Attributes
    ----------
    table : DataFrame
        The rows of `cfckit.read_cohort`, indexed by the recordings' names.
    quality : DataFrame
        For each recording, its ``file``, ``sfreq`` (Hz), ``recorded_seconds``, ``usable_seconds``,
        the number of its ``good_channels`` and, as text, its ``dropped_channels``, its
        ``gaps_left_out`` and, with the step "reject", what was ``rejected``.
    design : Design
        Who is compared with whom. Its `groups`, `positive`, `control`, `scores` and `covariates`
        are the cohort's attributes too.
    sensors : DataFrame
        The channels analysed, with their ``region`` and their position ``x``, ``y``.
    sfreq, duration : float
        The rate in Hz and the length in seconds of every recording, as analysed. The length is
        infinite in a study that takes all of each.
    lines : DataFrame or None
        The steady lines of each ``recording``, as `cfckit.preprocess.find_lines` gives them; None
        if they are not looked for. One that takes part in coupling in a quarter of the recordings
        that have it is kept in all, as "coupled in others".
    left_out : dict
        With ``on_error=skip``, the reason for each recording that is not analysed.
    simulated : bool
        Whether any of the recordings was simulated by cfckit.
    truth : dict
        What was planted in each recording of a simulated cohort; else empty.
    """

    def __init__(
        self,
        path: Any,
        parameters: Settings,
        *,
        window: float | None,
        watch: _survey.Watcher | None = None,
    ) -> None:
        self.parameters: Any = parameters
        path = as_cohort(path, is_one=parameters.takes_one_recording)
        self._root = _survey.folder_of(path)
        self._cache_counts = {"computed": 0, "reused": 0}
        self.table, self._surveys, problems = _survey.survey_all(
            path, parameters, window, watch=watch or iter
        )
        self.left_out: dict[str, str] = {}
        self._leave_out(problems)
        _survey.check_stages(self._surveys, parameters)
        surveys = list(self._surveys.values())
        found = {name: own.lines for name, own in self._surveys.items() if own.lines is not None}
        self.lines = _screening.settled_lines(found) if found else None
        regions = Path(parameters.regions) if parameters.regions else None
        self.sensors = sensor_layout(surveys[0].info, _survey.common_channels(surveys), regions)
        self._links = parameters._links(self.sensors)
        _survey.check_drivers(surveys, self._links, self.sensors)
        self.duration = math.inf
        if parameters.duration or not parameters.keeps_lengths:
            self.duration = _survey.common_duration(surveys, parameters.duration, window)
        self.sfreq = _survey.common_rate(surveys, parameters)
        self.simulated = any(item.simulated for item in surveys)
        self.truth = _planted(self._root, self.table["file"]) if self.simulated else {}

    def _leave_out(self, problems: dict[str, str]) -> None:
        """Stop for these recordings, or go on without them."""
        parameters = self.parameters
        if len(problems) == len(self.table):
            raise InputError(next(iter(problems.values())))
        if problems and parameters.on_error == "stop":
            raise InputError(
                f"{joined_problems(list(problems.values()))} To go on without "
                f"{'them' if len(problems) > 1 else 'it'}, use -p on_error=skip."
            )
        for name, reason in problems.items():
            warn(f"{name} was left out. {reason}")
        self.left_out |= problems
        self.table = self.table.drop(index=list(problems))
        self._surveys = {name: self._surveys[name] for name in self.table.index}
        surveys = self._surveys.values()
        powers = pd.DataFrame([item.powers for item in surveys], self.table.index)
        self.design = design = Design._from_table(self.table, parameters, powers)
        self.groups, self.positive, self.control = design.groups, design.positive, design.control
        self.covariates, self.scores = design.covariates, design.scores
        given = pd.concat([self.covariates, self.scores], axis=1)
        for sentence in _columns.missing_values(_columns.with_blanks_filled(given)):
            warn(f"{sentence} They are left out of the analyses that need it.")
        self.quality = pd.DataFrame(
            {
                "file": [shown_path(file, self._root) for file in self.table["file"]],
                "sfreq": [item.sfreq for item in surveys],
                "recorded_seconds": [item.seconds for item in surveys],
                "usable_seconds": [item.usable_seconds for item in surveys],
                "good_channels": [len(item.channels) for item in surveys],
                "dropped_channels": [", ".join(item.dropped) for item in surveys],
                "gaps_left_out": [amounts(item.lost, 4) for item in surveys],
            },
            index=self.table.index,
        )
        if _screening.has_step(parameters, "reject"):
            self.quality["rejected"] = [amounts(item.rejected, 4) for item in surveys]

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Recording]:
        return map(self.load, self.table.index)

    def load(self, name: str) -> Recording:
        """Read and preprocess a recording, with the cohort's channels, rate and duration.

        Parameters
        ----------
        name : str
            The recording, as the index of `table` names it.

        Returns
        -------
        Recording
            Read afresh at every call.
        """
        return self._source(name).load()

    def series(
        self,
        recording: str,
        *,
        name: str | None = None,
        file: str | None = None,
        seconds: float | None = None,
        missing: float | None = None,
    ) -> pd.Series:
        """A quantity that was measured beside a recording, indexed by seconds from its start.

        Parameters
        ----------
        recording : str
            As the index of `table` names it.
        name : str, optional
            A variable or a channel of the recording's own file, or a column of `file`.
        file : str, optional
            A table with a column ``time``, or a value in each line. ``{participant_id}``, or any
            other column of the cohort, is filled in.
        seconds : float, optional
            From one value to the next, where no times are stated. By default they fill the
            recording.
        missing : float, optional
            The value that stands for none.

        Returns
        -------
        Series of float
            Indexed by ``time``, and NaN where a value is missing. A channel is averaged in steps of
            0.5 s, unless it is an array in a MATLAB or NumPy file.
        """
        row, source = self.table.loc[recording], self._source(recording)
        assert isinstance(row, pd.Series)
        if not (file or isinstance(source.path, Path)):
            raise InputError(f"{recording} is no file that could hold {name}. Give series_file.")
        values = _series.read_series(row, source.parameters, name, file, missing)
        length = self._surveys[recording].seconds
        return _series.on_time_axis(values, recording, length, seconds, missing)

    def _source(self, name: str, parameters: Settings | None = None) -> Source:
        person, survey = str(self.table.loc[name, "participant_id"]), self._surveys[name]
        settings = (parameters or self.parameters).model_copy(update=survey.settings)
        lines = None if self.lines is None else self.lines[self.lines["recording"] == name]
        layout = self.sensors, self.sfreq, self.duration
        return Source(name, person, survey.origin, settings, *layout, lines, survey.digest)

    def _digest(self) -> str:
        """Of the recordings' content and of their table, wherever the files lie."""
        digests = [item.digest for item in self._surveys.values()]
        return hashlib.sha256(self.table.assign(file=digests).to_csv().encode()).hexdigest()

    @property
    def group_names(self) -> list[str]:
        """The groups, in the order in which figures and tests take them."""
        return self.design.group_names

    @property
    def has_groups(self) -> bool:
        """Whether there are groups to compare."""
        return len(self.group_names) > 1

    @property
    def has_positions(self) -> bool:
        """Whether enough sensors have a position for scalp maps."""
        return bool(self.sensors["x"].count() > 2)

    @property
    def confounds(self) -> pd.DataFrame:
        """For each recording, by participant, whatever else could tell the groups apart."""
        names = {
            "usable_seconds": "recording length",
            "sfreq": "sampling rate",
            "good_channels": "number of good channels",
        }
        people = self.table["participant_id"]
        parts = [
            self.quality[list(names)].rename(columns=names),
            pd.DataFrame([item.levels for item in self._surveys.values()], self.table.index),
            self.table.reindex(columns=["site"]),
            people.map(people.value_counts()).rename("number of recordings"),
            self._recorded("condition").rename("the conditions recorded"),
            self._recorded("session").rename("the sessions recorded"),
        ]
        table = pd.concat(parts, axis=1).set_axis(people.to_numpy())
        given = {
            f"covariate, {name}": column.to_numpy() for name, column in self.covariates.items()
        }
        return table.assign(**given).dropna(axis=1, how="all")

    @property
    def occasions(self) -> pd.DataFrame:
        """For each recording, the labels that vary within a participant, such as its session."""
        return _columns.within_factors(self.table)

    def _recorded(self, column: str) -> pd.Series:
        """For each recording, all the conditions, or sessions, that its participant has."""
        labels = self.table.reindex(columns=[column])[column].astype(object).fillna("unlabelled")
        by_participant = labels.groupby(self.table["participant_id"])
        return by_participant.transform(lambda some: ", ".join(sorted(set(some))))

    def by_participant(self, values: xr.DataArray) -> xr.DataArray:
        """Average over the recordings of each participant.

        Parameters
        ----------
        values : DataArray, dims (recording, ...)
            With the coordinate ``participant``, as in a result of `Run.map`. NaN is left out.

        Returns
        -------
        DataArray, dims (participant, ...)
            Sorted by participant.
        """
        return values.groupby("participant").mean()

    def by_group(self, values: xr.DataArray) -> xr.DataArray:
        """Average over each participant's recordings, and then over each group's participants.

        Parameters
        ----------
        values : DataArray, dims (recording, ...)
            As in `by_participant`.

        Returns
        -------
        DataArray, dims (group, ...)
            In the order of `group_names`.
        """
        people = self.by_participant(values)
        groups = self.groups.loc[people["participant"].values].to_numpy(object)
        means = [people.isel(participant=groups == g).mean("participant") for g in self.group_names]
        return xr.concat(means, pd.Index(self.group_names, name="group", dtype=object))

    def as_table(self, values: xr.DataArray) -> pd.DataFrame:
        """Values as the table of measures that a `Design` and `cfckit.stats` take.

        Parameters
        ----------
        values : DataArray, dims (recording, ...)
            With the coordinate ``participant``, as in a result of `Run.map`, and at least one
            more dimension.

        Returns
        -------
        DataFrame
            A row per recording, indexed by participant, and a column for every other cell. A
            column's name is its cell's labels, joined by " → ".
        """
        values = values.transpose("recording", ...)
        cells = pd.MultiIndex.from_product([values[dim].values for dim in values.dims[1:]])
        return pd.DataFrame(
            values.values.reshape(len(values), -1),
            index=values["participant"].values,
            columns=[" → ".join(map(str, cell)) for cell in cells],
        )

    def overview(self) -> pd.DataFrame:
        """A row per group: its size, its recordings' lengths, and its covariates and scores.

        Returns
        -------
        DataFrame
            ``group``, the counts ``participants`` and ``recordings``, and then
            ``usable signal (s)`` and each numeric covariate and score, as text: mean ± SD (range)
            over the participants.
        """
        ids = self.table["participant_id"]
        lengths = self.quality["usable_seconds"].set_axis(ids).rename("usable signal (s)")
        columns = pd.concat([lengths, self.covariates.select_dtypes("number"), self.scores], axis=1)
        means, rows = columns.groupby(level=0).mean(), []
        for group in self.group_names:
            members = self.groups.index[self.groups == group]
            sizes = {"participants": len(members), "recordings": ids.isin(members).sum()}
            spreads = {name: _spread(means.loc[members, name].dropna()) for name in means}
            rows.append({"group": group} | sizes | spreads)
        return pd.DataFrame(rows)

    def describe(self) -> str:
        """The data and their preprocessing, for a methods paragraph.

        Returns
        -------
        str
            Sentences on the participants, the channels, each step, the length and the rate.
        """
        sizes = [f"{(self.groups == name).sum()} {name}" for name in self.group_names]
        groups = f" ({join_words(sizes)})" if self.has_groups else ""
        recordings = counted(len(self), "simulated recording" if self.simulated else "recording")
        text = (
            f"We analysed {recordings} of {counted(len(self.groups), 'participant')}{groups}, at "
            f"{counted(len(self.sensors), 'channel')}. "
        )
        if repeated := int((self.table["participant_id"].value_counts() > 1).sum()):
            text += (
                f"Of the participants, {repeated} had several recordings; each counts once in "
                "every test. "
            )
        text += describe_preprocessing(self._surveys, self.parameters, self.lines)
        if math.isinf(self.duration):
            text += "All the good signal of each recording was used"
        else:
            share = "The first" if self.duration < self.quality["usable_seconds"].max() else "All"
            text += f"{share} {plain(self.duration)} s of good signal of each recording were used"
        rates = sorted(set(self.quality["sfreq"]))
        origin = f", resampled from {join_words(f'{rate:g}' for rate in rates)} Hz"
        return f"{text}, at {self.sfreq:g} Hz{'' if rates == [self.sfreq] else origin}."


def _spread(values: pd.Series) -> str:
    if values.nunique() < 2:
        return plain(values.mean()) if len(values) else ""
    mean, low, high = map(plain, (values.mean(), values.min(), values.max()))
    return f"{mean} ± {values.std():.3g} ({low}–{high})"


def _planted(folder: Path, files: pd.Series) -> dict[str, Any]:
    try:
        truths = json.loads((folder / "ground_truth.json").read_text("utf-8"))["recordings"]
        return {str(name): truths[Path(file).name] for name, file in files.items()}
    except (OSError, ValueError, KeyError):
        return {}
