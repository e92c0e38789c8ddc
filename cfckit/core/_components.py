"""The contracts: one frozen record for each kind of method.

Those for graphs and cohorts are in `_models`, and that for file formats in `_reader`.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from cfckit.core import _options
from cfckit.core._errors import InputError, check_choice
from cfckit.core._references import from_bibtex, is_bibtex

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]

SERIES = ("phase", "amplitude", "analytic", "signal", "envelope_phase", "orthogonal_envelope_phase")


@dataclass(frozen=True)
class Component:
    """What all methods have in common.

    Attributes
    ----------
    name : str
        What users type to choose the method: letters, digits, "_", "-" and ".".
    aliases : tuple of str
        Other names for it.
    title : str
        A noun phrase for methods paragraphs, such as "the mean vector length". By default the name.
    description : str
        Shown by ``cfckit describe``; the first line by ``cfckit list``. By default, the
        docstring of the method's function.
    reference : str
        The citation that reports give: a BibTeX entry, or plain text. It reads back as prose.
    caveat : str
        A weakness that reports tell their readers.
    provider, version : str
        Filled in by the registry: the package and its version.
    chosen : dict
        Filled in by the registry: the options on the name.
    """

    kind: ClassVar[str]

    name: str
    _: KW_ONLY
    aliases: tuple[str, ...] = ()
    title: str = ""
    description: str = ""
    reference: str = ""
    caveat: str = ""
    provider: str = ""
    version: str = ""
    chosen: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if isinstance(self.aliases, str):
            object.__setattr__(self, "aliases", (self.aliases,))
        for name in (self.name, *self.aliases):
            if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name):
                raise InputError(f"{name!r} cannot name a method. Use letters, digits, _ and -.")
        if is_bibtex(self.reference):
            object.__setattr__(self, "reference", from_bibtex(self.reference, self.name))
        if not self.title:
            object.__setattr__(self, "title", self.name)
        if not self.description:
            main = next(iter(self._functions().values()), None)
            text = inspect.getdoc(main) if inspect.isfunction(main) else None
            object.__setattr__(self, "description", text or "")

    @property
    def label(self) -> str:
        """The name with its chosen options, as `cfckit.get` takes it."""
        return _options.join_name(self.name, self.chosen)

    @property
    def options(self) -> dict[str, Any]:
        """Every option, with the value in force."""
        return {
            key: parameter.default
            for function in reversed(self._functions().values())
            for key, parameter in _options.options_of(function).items()
        }

    def _functions(self) -> dict[str, Callable[..., Any]]:
        values = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        return {name: value for name, value in values.items() if callable(value)}

    def _with_options(self, given: Mapping[str, str]) -> Self:
        functions = self._functions()
        chosen = _options.convert(self.name, given, functions.values())
        bound: dict[str, Any] = {}
        for name, function in functions.items():
            taken = {key: chosen[key] for key in _options.options_of(function) if key in chosen}
            if taken:
                bound[name] = functools.partial(function, **taken)
        return dataclasses.replace(self, chosen=chosen, **bound)


@dataclass(frozen=True)
class Setting:
    """What an estimator's preparation knows: the rate and the bands, and what it learned.

    Attributes
    ----------
    sfreq : float
        The rate of the series in Hz. With ``samples_per_cycle``, it may be below the recording's.
    source_band, target_band : (float, float)
        The bands' edges in Hz.
    learned : object
        What the estimator's ``learn`` gave; None without one.
    """

    sfreq: float
    source_band: tuple[float, float]
    target_band: tuple[float, float]
    learned: Any = None


@dataclass(frozen=True)
class Estimator(Component):
    """A measure of coupling between a source and a target.

    Like every method, it takes its name first, and the keywords ``aliases``, ``title`` (a noun
    phrase for methods paragraphs), ``description`` (by default its function's docstring),
    ``reference`` (BibTeX or plain text) and ``caveat`` (a weakness that reports tell). The
    keyword-only arguments of its functions that have a default are its options, which users set on
    the name, as in ``"tort_mi:n_bins=12"``.

    Attributes
    ----------
    inputs : (str, str)
        The series that the source and the target supply: "phase", "amplitude", "analytic",
        "signal" (band-passed), or "envelope_phase" (the phase of the target's amplitude after
        filtering it in the source's band; within one band, the target's own phase). The last
        is for the target alone, as is "orthogonal_envelope_phase", which first removes what the
        target shares with the source at zero lag, and so is filtered anew for every pair.
        Where a "phase" or "analytic" source meets another band's amplitude or envelope's phase,
        the engine adds ``preferred_phase`` to the results, from these series before `prepare`.
        Phases are in radians, with 0 at the peaks.
    score : callable
        The definition, ``score(source, target)``: arrays ``(..., n_times)`` that broadcast
        against each other, to ``(...)``. An undefined value is NaN.
    fast : callable, optional
        The same values, faster: a `SumOfProducts`, or any function
        ``fast(source, target, starts, length, shifts)``. It gets series of shape
        ``(n_groups, n_sources, n_times)`` and ``(n_groups, n_targets, n_times)``, the windows'
        first samples and their length, and the amounts by which to ``np.roll`` the source. It
        returns ``(n_shifts, n_windows, n_groups, n_sources, n_targets)``, whole or as an iterator
        over batches of shifts, and is called from several threads at once.
    prepare : callable, optional
        ``prepare(source, target, setting)`` turns the two series into the two that `score` gets,
        of the same shapes. It sees each continuous segment whole, before any window or shift, and
        must treat every channel on its own. `setting` is a `Setting`.
    learn : callable, optional
        ``learn(source, target, setting)`` gives what all channels share, such as a codebook, from
        the series of up to 32 of them. `prepare` finds it as ``setting.learned``.
    details : callable, optional
        ``details(value, source, target, starts, length, setting)`` gives a dict of arrays shaped
        like `value`, ``(n_windows, n_groups, n_sources, n_targets)``, that results carry along.
        "direction" is 1 where the source leads and -1 where the target does; "delay" is in seconds.
        A "preferred_phase", in radians from the slow wave's peak, takes the place of the engine's.
    local_details : bool
        Whether a window's `details` depend on its own samples alone. `dominant_modes` then asks
        only for those of the modes that win, and passes each such window as a group of its own.
    variant : callable, optional
        A function of options alone. It returns a dict of the attributes that those options replace.
    strength : callable, optional
        Maps the tested statistic to the range 0 to 1, for `dominant_modes`. By default it stays.
    statistic : callable, optional
        Maps values to what is tested, where larger must mean more coupling. By default the value.
    bands : "cross", "same" or "both"
        Whether it relates a slower band to a faster one ("cross"), a band to itself ("same"),
        or "both". With an "envelope_phase", a "same" estimator takes two bands if they are named.
    unmixed : str
        The name of its form that one source seen at two sensors cannot fool within a band: its
        own name, that with options, or another's. With ``resist_mixing``, `dominant_modes` takes
        that form. An estimator that names none then competes only across bands.
    min_cycles : float
        The fewest cycles of the source's band that a window should hold.
    samples_per_cycle : float
        For a "phase" or "analytic", and an "amplitude" that counts only near the slow frequency.
        The search may then smooth the amplitude, keep as few samples as this per slow cycle, and
        pass several fast bands as channels. `prepare` may get overlapping excerpts, so it must
        look no further than four slow cycles or 2 s. By default all samples are kept.

    Examples
    --------
    How much higher the amplitude is around the slow wave's peaks than on average. For coupling
    at the peak, that is its depth:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> def peak_gain(phase, amplitude):
    ...     return 2 * (amplitude * np.cos(phase)).mean(-1) / amplitude.mean(-1)
    >>> cfckit.register(cfckit.Estimator("peak_gain", ("phase", "amplitude"), peak_gain))
    >>> theta = simulate.drifting_phase(7500, sfreq=250, frequency=6)
    >>> gamma = simulate.modulated_carrier(
    ...     theta, sfreq=250, frequency=60, depth=0.5, preferred_phase=0
    ... )
    >>> result = cfckit.coupling(
    ...     np.cos(theta) + gamma, sfreq=250, estimator="peak_gain", band_pairs=[((3, 9), (40, 80))]
    ... )
    >>> round(result["value"].item(), 1)
    0.5
    """

    kind = "estimator"

    inputs: tuple[str, str]
    score: Callable[..., Array]
    _: KW_ONLY
    fast: Callable[..., Array | Iterator[Array]] | None = None
    prepare: Callable[..., tuple[Array, Array]] | None = None
    learn: Callable[..., Any] | None = None
    details: Callable[..., Mapping[str, Array]] | None = None
    local_details: bool = False
    variant: Callable[..., Mapping[str, Any]] | None = None
    statistic: Callable[..., Array] | None = None
    strength: Callable[..., Array] | None = None
    bands: Literal["cross", "same", "both"] = "cross"
    unmixed: str = ""
    min_cycles: float = 1.0
    samples_per_cycle: float = 0

    @property
    def is_phase_amplitude(self) -> bool:
        """Whether its `inputs` are the source's phase and the target's amplitude, in any form."""
        source, target = self.inputs
        amplitudes = ("amplitude", "envelope_phase", "orthogonal_envelope_phase")
        return source in ("phase", "analytic") and target in amplitudes

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.inputs) != 2:
            raise InputError(
                f"{self.name} has inputs={self.inputs!r}. Name one series for the source and one "
                'for the target, such as ("phase", "amplitude").'
            )
        check_choice("source series", self.inputs[0], SERIES[:4])
        check_choice("target series", self.inputs[1], SERIES)
        check_choice("setting of bands", self.bands, ("cross", "same", "both"))
        is_slow = self.inputs[0] in ("phase", "analytic") and self.inputs[1] == "amplitude"
        if self.samples_per_cycle and (not is_slow or self.learn):
            raise InputError(
                f'{self.name} sets samples_per_cycle, which needs inputs=("phase", "amplitude") '
                'or ("analytic", "amplitude"), and no learn. Leave it out.'
            )

    def _with_options(self, given: Mapping[str, str]) -> Self:
        bound = super()._with_options(given)
        return dataclasses.replace(bound, **bound.variant()) if bound.variant else bound


@dataclass(frozen=True)
class Surrogate(Component):
    """A way to make data in which the coupling is broken. It has one of three functions.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    shifts : callable, optional
        ``shifts(allowed, n, rng)`` draws up to `n` circular shifts of the source's series, in
        samples. `allowed` holds the shifts that keep their distance from the true alignment.
    signals : callable, optional
        ``signals(original, rngs)`` makes a new signal from one channel's continuous segment for
        each random generator, with shape ``(len(rngs), n_times)``. These are decomposed afresh.
    order : callable, optional
        ``order(n_epochs, rng)`` gives the order in which the source's epochs meet the target's.
    """

    kind = "surrogate"

    _: KW_ONLY
    shifts: Callable[..., Array] | None = None
    signals: Callable[..., Array] | None = None
    order: Callable[..., Array] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self._functions()) != 1:
            raise InputError(f"The surrogate {self.name} needs one of shifts, signals and order.")


@dataclass(frozen=True)
class Candidates:
    """The modes among which a selector chooses, along the first axis of each array.

    Attributes
    ----------
    value, pvalue, zscore : ndarray of float, shape (n_candidates, ...)
        The strength and its test. For a selector that needs no test, the last two are NaN. All
        three are NaN for a channel with itself within one band.
    estimator : ndarray of int, shape (n_candidates,)
        Which of the estimators each candidate comes from.
    q : float
        The false discovery rate that the user asked for.
    """

    value: Array
    pvalue: Array
    zscore: Array
    estimator: Array
    q: float


@dataclass(frozen=True)
class Selector(Component):
    """A rule that picks the dominant mode.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    select : callable
        ``select(candidates)`` gives the winner's index, or -1 for none, with shape ``(...)``. It
        may give a pair: that, and each estimator's finalist, with shape ``(n_estimators, ...)``.
        `candidates` is a `Candidates`.
    within_estimators : bool
        Whether it corrects over each estimator's candidates apart, which takes fewer surrogates.
    needs : str
        "pvalues"; "small_pvalues", which is much faster and reports those above `q` as 1; or
        "values", for which no surrogates are made.
    """

    kind = "selector"

    select: Callable[..., Any]
    _: KW_ONLY
    within_estimators: bool = False
    needs: Literal["pvalues", "small_pvalues", "values"] = "pvalues"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("setting of needs", self.needs, ("pvalues", "small_pvalues", "values"))


@dataclass(frozen=True)
class Decomposition(Component):
    """A way to isolate a band.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    analytic : callable
        ``analytic(signal, sfreq, band)``: real ``(..., n_times)`` to complex of the same shape,
        with phase 0 at the peaks. `band` is ``(low, high)`` in Hz.
    bank : callable, optional
        ``bank(signal, sfreq, analytic_bands, amplitude_bands)`` gives a list of analytic signals
        and a list of amplitudes. It is for a method whose bands share work, or whose amplitude is
        not the magnitude of `analytic`.
    response : callable, optional
        ``response(frequencies, sfreq, band)`` gives the gain, real or complex, of a method that is
        one linear filter, between 0 Hz and half the rate. The search then filters in the spectrum,
        which is much faster.
    """

    kind = "decomposition"

    analytic: Callable[..., Array]
    _: KW_ONLY
    bank: Callable[..., tuple[list[Array], list[Array]]] | None = None
    response: Callable[..., Array] | None = None


@dataclass(frozen=True)
class ArtefactCheck(Component):
    """Another explanation of a finding, such as a sharp waveform, and the test for it.

    Its name, its options and the keywords that describe it are as in `Estimator`. Its title
    follows "was checked for".

    Attributes
    ----------
    apply : callable
        ``apply(peak)`` gets a `cfckit.findings.Peak`, and gives a `cfckit.checks.Check`; or None
        if the data do not allow this check.
    verdict : "doubtful", "waveform", "transient", "mixing" or None
        That of a finding that fails. With None, the check only informs.
    explanation : str
        A clause for a finding that fails, such as "it follows the EOG".
    reassurance : str
        A sentence for a cohort's finding that passes, at phases under 5 Hz, where readers ask.
    removes : str
        What the ``remove`` of its outcome takes out of the signal, such as "the heartbeats".
    pools : bool
        Whether the value of its outcome is a z-score in favour of the finding. A cohort then pools
        everyone's by Stouffer's method, in place of a vote, which weak coupling would lose.
    needs_patterns : bool
        Whether it is only for components, whose peak has ``patterns``.
    """

    kind = "check"

    apply: Callable[..., Any]
    _: KW_ONLY
    verdict: str | None = "doubtful"
    explanation: str = ""
    reassurance: str = ""
    removes: str = "the artefact"
    pools: bool = False
    needs_patterns: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.verdict is not None:
            check_choice("verdict", self.verdict, ("doubtful", "waveform", "transient", "mixing"))
        if not self.explanation:
            object.__setattr__(self, "explanation", f"it fails the check {self.name}")


@dataclass(frozen=True)
class Detector(Component):
    """A way to find events, such as spindles, in one channel.

    Its name, its options and the keywords that describe it are as in `Estimator`. Its title
    follows "were detected by".

    Attributes
    ----------
    detect : callable
        ``detect(trace)`` gets a `cfckit.Trace`. It gives a table, or a dict of arrays, with each
        event's ``onset``, ``duration`` and ``peak`` in seconds, its ``amplitude`` and its
        ``frequency``. Further columns are kept. cfckit then adds the stages, and drops the events
        that were not searched for or that touch a gap.
    in_nrem : bool
        Whether, by default, a recording with sleep stages is searched only in N2 and N3.
    band : (float, float), optional
        For a burst, its usual band in Hz. A scorer's marks that have far more of this band than the
        rest of the signal are taken at the peak of its envelope.
    """

    kind = "detector"

    detect: Callable[..., Any]
    _: KW_ONLY
    in_nrem: bool = False
    band: tuple[float, float] | None = None


@dataclass(frozen=True)
class Study(Component):
    """A whole analysis, from a cohort to a report.

    Its name and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    notebook : Path
        The papermill notebook.
    parameters : callable
        ``parameters()`` gives the study's subclass of `cfckit.study.Parameters`. It is a function
        so that listing the plugins need not import the study.
    simulate : callable, optional
        ``simulate(folder, parameters)`` writes the simulated cohort and its ground truth.
    """

    kind = "study"

    notebook: Path
    parameters: Callable[[], Any]
    simulate: Callable[..., None] | None = None
