"""The settings that say which recordings are read, how, and what the design is."""

import abc
import re
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
import pydantic
from pydantic import BeforeValidator, Field

from cfckit.cohort._links import Link
from cfckit.io._anatomy import is_volume
from cfckit.preprocess._annotating import as_stages
from cfckit.preprocess._chain import DEFAULT_STEPS, Step, resolve_steps


def as_list(value: Any) -> Any:
    """Text such as ``a,b`` or ``[a, b]`` as a list. Commas among a name's options stay."""
    if isinstance(value, int | float):
        return [value]
    if not isinstance(value, str):
        return value
    pieces: list[list[str]] = []
    has_options = False
    for piece in re.sub(r"^\s*[\[(](.*)[\])]\s*$", r"\1", value).split(","):
        piece = piece.strip().strip("'\"")
        continues = ":" not in piece and re.fullmatch(r"[\w-]+=.*|[\d.]+", piece)
        if has_options and continues:
            pieces[-1].append(piece)
        elif piece:
            pieces.append([piece])
            has_options = ":" in piece
    items = [",".join(own) for own in pieces]
    return [] if [item.casefold() for item in items] == ["none"] else items


Names = Annotated[list[str], BeforeValidator(as_list)]
"""A list of names, which may also be given as text with commas."""


class Topic(pydantic.BaseModel):
    """Some parameters that ``cfckit describe`` shows together."""

    model_config = pydantic.ConfigDict(
        defer_build=True,
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    topic: ClassVar[str]


class Reading(Topic):
    """Which recordings and which parts of them are read, and what their files cannot state."""

    topic = "Reading"

    files: str | None = None
    """A glob that the recordings must match, such as '*_rest.edf'. Placeholders say who is who, as
    in '{group}/{participant_id}_*.edf'."""
    sfreq: float | None = Field(None, gt=0)
    """The sampling rate in Hz, for files that do not state it. A column of this name in the
    cohort's table gives each recording its own."""
    channel_names: Names | None = None
    """A name for each channel, in the files' order."""
    variable: str | None = None
    """The array, stream or sheet to read, from files that hold several."""
    unit: str | None = None
    """The unit of bare numbers, such as uV, for files that do not state it."""
    reader: str | None = None
    """The format, as 'cfckit list reader' names it. By default, from each file itself."""
    max_sfreq: float | None = Field(None, gt=0)
    """Faster recordings are brought down to this rate as they are read. By default only wide-band
    ones are, to 1250 Hz."""
    condition: str | None = None
    """Analyse only the rows with this condition (in BIDS, task), session, or both: rest,pre."""
    annotations: str | None = None
    """A file of annotations or sleep stages for each recording: a path, in which {participant_id}
    stands for each participant, or a column of the cohort. By default the column annotations."""
    stages: Annotated[dict[str, list[str]] | None, BeforeValidator(as_stages)] = None
    """Names for the codes of stages or annotations, such as NREM=N2+N3,wake=W."""
    stage_seconds: float | None = Field(None, gt=0)
    """The length of a stage in a file with one in each line. By default, what fits the signal."""
    annotation_offset: float | None = None
    """The second of the recording at which its file of annotations begins, such as lights off. A
    column of this name in the cohort's table gives each recording its own."""
    count_pauses: bool | None = None
    """Whether the times in a file of annotations run on while the recording pauses. By default, as
    the file shows."""
    events: Names | None = None
    """Analyse only the times, or the epochs, of these annotations or trigger codes."""
    event_span: (
        Annotated[list[float], BeforeValidator(as_list), Field(min_length=2, max_length=2)] | None
    ) = None
    """Seconds around each event, such as 0,4. By default its own length, or up to the next."""
    picks: Names | None = None
    """The channels or channel types to analyse. By default, all good brain channels."""
    regions: str | None = None
    """A table with the columns channel and region. By default, from names or positions."""
    on_error: Literal["stop", "skip"] = "stop"
    """Whether a recording that cannot be analysed stops the run, or is left out and listed."""


class Cleaning(Topic):
    """What is done to the signal before it is analysed."""

    topic = "Cleaning"

    preprocess: Names = list(DEFAULT_STEPS)
    """The steps, in order: drop_bad_channels, trim_flat_ends, notch, reject, band_pass, ica,
    planar_gradients, orthogonalize, zscore, reference, bipolar, demean."""
    line_freq: float | None = Field(None, gt=0)
    """A mains frequency in Hz, to notch out 2 Hz around it and its harmonics in every channel.
    Steady lines are found and removed without it."""
    keep_lines: bool = False
    """Keep every steady narrow line that the step notch would find, such as a steady-state
    response. By default only those that take part in coupling are kept."""
    forward: str | None = None
    """A forward model (-fwd.fif), to analyse minimum-norm sources instead of sensors.
    {participant_id} in the path stands for each participant."""
    noise_cov: str | None = None
    """The noise covariance (-cov.fif) that goes with the forward model."""
    nodes: Names | None = None
    """The sources: .label files, or vertices such as lh.1234. By default all, up to 1,000."""
    atlas: str | None = None
    """Analyse the parcels of this atlas instead of sensors: a name such as aparc, or a volume such
    as aseg.mgz. Without a forward model, EEG takes the template head."""
    inverse: Literal["minimum_norm", "eloreta", "beamformer"] = "eloreta"
    """How the parcels' time courses are estimated."""
    subjects_dir: str | None = None
    """FreeSurfer's folder of subjects, which holds the atlas. By default, MNE's."""
    resample: Literal["auto", "off"] | Annotated[float, Field(gt=0)] = "auto"
    """The rate of the analysis in Hz. 'auto' lowers it to about four times the highest
    frequency that is analysed."""
    duration: float | None = Field(None, gt=0)
    """Seconds analysed of each recording. By default, the length of the shortest."""


class Comparing(Topic):
    """Which columns of the cohort's table are compared."""

    topic = "Design"

    group: str = "group"
    """The column of the groups."""
    within: str = "auto"
    """The column that varies within a participant, and is compared. 'auto' takes condition, else
    session, if someone has several; 'none' compares nothing."""
    positive: str | None = None
    """The group that sensitivity refers to. By default, the smallest that is not a control."""
    scores: Names | None = None
    """The columns to correlate with. By default, the numeric ones that are no covariates,
    identifiers or dates."""
    covariates: Names | None = None
    """The columns that correlations and cluster tests are adjusted for. By default age, if there
    is one."""


class Settings(Comparing, Cleaning, Reading, abc.ABC):
    """The part of a study's parameters that a cohort needs."""

    topic = "Analysis"
    keeps_lengths: ClassVar[bool] = False
    """Whether, without `duration`, all of each recording is analysed."""
    takes_one_recording: ClassVar[bool] = False
    """Whether the study is of the first recording alone, so that no other is opened."""

    bands: str | dict[str, list[float]] = "dimitriadis"
    """'dimitriadis' (eight bands, 0.5-45 Hz), 'classic' (five, 0.5-100 Hz), 'gohel' (five,
    2-143 Hz) or {name: [low, high]}. bands.NAME=LOW,HIGH changes one."""
    decomposition: str = "butterworth"
    """How bands are isolated."""
    seed: int = Field(0, ge=0)
    """Fixes the surrogates, the folds, the permutations and the simulated cohort."""

    @property
    @abc.abstractmethod
    def sufficient_rate(self) -> float:
        """The rate in Hz that ``resample=auto`` aims at."""

    @property
    def follows_bandwidth(self) -> bool:
        """Whether ``resample=auto`` goes lower still where the recordings hold nothing so fast."""
        return False

    @property
    def is_in_source_space(self) -> bool:
        """Whether places in the brain are analysed instead of sensors."""
        return bool(self.forward or self.atlas)

    @property
    def has_surface(self) -> bool:
        """Whether the channels are the parcels of an atlas on the cortex."""
        return bool(self.atlas) and not is_volume(str(self.atlas))

    @property
    def cleaning_steps(self) -> list[Step]:
        """The steps of `preprocess`, with their options bound."""
        return resolve_steps(self.preprocess, self.line_freq, keep_lines=self.keep_lines)

    def _links(self, sensors: pd.DataFrame) -> dict[str, Link]:
        """Where coupling is measured, if that is anywhere but within each of these sensors."""
        return {}

    def _unplaced_sources(self, channels: list[str]) -> list[str]:
        """Those of these channels that give a link its phase and are no scalp electrode."""
        return []

    @property
    def kept_span(self) -> list[float] | None:
        """The seconds around each event that are kept for analysis."""
        return self.event_span
