"""The parameters that all studies share, and how they are checked."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

import pydantic
import xarray as xr
from pydantic import Field

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._settings import Settings, Topic, as_list
from cfckit.core._components import Component
from cfckit.core._errors import InputError, quoted, unknown
from cfckit.core._kinds import KINDS
from cfckit.core._limits import COUNTS, check_count
from cfckit.core._options import normalise, spelt
from cfckit.core._registry import get
from cfckit.core._words import describe_method, join_words
from cfckit.engine._bands import make_band, resolve_bands
from cfckit.io._tables import NUMBER
from cfckit.parameters._as_used import settings_of_call, settings_of_result
from cfckit.parameters._files import PATHS, resolve_paths
from cfckit.preprocess._chain import resolve_steps, step_names

_NULLS = {
    None: "",
    "pooled": " pooled over all windows of surrogate recordings, for each channel and band pair",
    "per_window": " from the same window of surrogate recordings",
    "within_window": " from surrogates of that window alone",
}
_P_RULES = {None: "", "plus_one": "; p was (k + 1) / (n + 1)", "proportion": "; p was k / n"}


class Simulation(Topic):
    """The cohort that a study makes for itself when it is given no data."""

    topic = "Simulation, without data"

    effect: float = Field(1.0, ge=0)
    """The size of the planted effect; 0 for none."""
    n_participants: int = Field(40, ge=1, le=10_000)
    """The size of the simulated cohort."""


class Resources(Topic):
    """Where the work is done."""

    topic = "Resources"

    n_jobs: int | None = None
    """The cores to use; by default all. Results do not depend on it."""
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then analyse the recordings."""
    cache: bool = True
    """Whether each recording's results are kept between runs, and used again."""


class Parameters(Resources, Simulation, Settings):
    """The base of every study's parameters.

    A field that is named after a kind of method, in the singular or the plural, is looked up in
    its registry. `defaults` changes the defaults of inherited fields, and `paper` holds those that
    ``published=true`` puts in force. `group_level` names those that matter only once the
    recordings are analysed: changing them recomputes nothing.

    It is a frozen pydantic model, in which each field's docstring is its description.
    ``cfckit describe STUDY`` lists them with their defaults. Make one with `from_values`.
    """

    topic = "Analysis"
    defaults: ClassVar[Mapping[str, Any]] = {}
    paper: ClassVar[Mapping[str, Any]] = {}
    group_level: ClassVar[tuple[str, ...]] = (
        *("files", "condition", "on_error", "group", "positive", "scores", "covariates", "alpha"),
        *("within", "effect", "n_participants", "scheduler", "cache"),
    )

    alpha: float = Field(0.05, gt=0, lt=1)
    """The level of the tests across participants, after correction."""
    published: bool = False
    """Use the paper's settings as defaults, instead of the calibrated ones."""

    @classmethod
    def after_recordings(cls) -> set[str]:
        """The fields that no single recording's result depends on.

        Returns
        -------
        set of str
            The `group_level` of this class and of its bases. `Run.map` withholds these fields
            from the analysis.
        """
        return {name for base in cls.__mro__ for name in vars(base).get("group_level", ())}

    @classmethod
    def _by_topic(cls) -> dict[str, list[str]]:
        """The fields under the topic of the class that first has each. The analysis leads."""
        topics: dict[str, list[str]] = {"Analysis": []}
        owners = [base for base in reversed(cls.__mro__) if issubclass(base, Topic)]
        for name in cls.model_fields:
            owner = next(base for base in owners if name in base.model_fields)
            topics.setdefault(owner.topic, []).append(name)
        return topics

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        for name, value in cls.defaults.items():
            cls.model_fields[name].default = value

    @classmethod
    def from_values(cls, *layers: Mapping[Any, Any]) -> Self:
        """Check values as users give them. Later layers win, and None means the default.

        Parameters
        ----------
        *layers : dict
            Values by name, which may be text as on the command line. The name ``bands.NAME``
            changes or adds one band, or with None removes it.

        Returns
        -------
        Parameters
            Of this class, with each method under its own name, not an alias.

        Raises
        ------
        InputError
            If a name is unknown or a value is not valid.

        Examples
        --------
        >>> from cfckit.study import CouplingParameters
        >>> first, later = {"window": 4, "estimator": "mi"}, {"window": "8", "bands.gamma": "30,60"}
        >>> p = CouplingParameters.from_values(first, later)
        >>> p.window, p.estimator, p.band_edges["gamma"]
        (8.0, 'tort_mi', (30.0, 60.0))
        """
        values: dict[str, Any] = {}
        changed_bands: dict[str, Any] = {}
        for layer in layers:
            own_values, own_bands = cls._by_field(layer)
            values |= own_values
            changed_bands |= own_bands
        values = {name: value for name, value in values.items() if not cls._is_unset(name, value)}
        try:
            if pydantic.TypeAdapter(bool).validate_python(values.get("published", False)):
                values = {**cls.paper, **values}
        except pydantic.ValidationError:
            pass  # reported below, with any others
        default = cls.model_fields["bands"].default
        values["bands"] = _bands(values.get("bands", default), changed_bands)
        try:
            parameters = cls.model_validate(values)
        except pydantic.ValidationError as error:
            raise InputError(cls._explain(error, values)) from None
        return parameters._with_checked_names()

    @property
    def band_edges(self) -> dict[str, tuple[float, float]]:
        """Each band's edges in Hz, slowest first."""
        return {band.name: band.edges for band in resolve_bands(self.bands)}

    @property
    def sufficient_rate(self) -> float:
        """The rate in Hz that ``resample=auto`` aims at: about four times the highest frequency."""
        return math.ceil(0.4 * max(high for _, high in self.band_edges.values())) * 10.0

    def check_unset(self, names: Sequence[str], reason: str) -> None:
        """Refuse parameters that cannot take effect, unless they have their defaults.

        Parameters
        ----------
        names : list of str
            The fields.
        reason : str
            What follows a field's name in the message, such as "needs a series".

        Raises
        ------
        InputError
            For the first that is set.
        """
        for name in names:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(f"{name} {reason}, so it cannot take effect. Leave it out.")

    def _check_not_simulating(self) -> None:
        for name in Simulation.model_fields:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(
                    f"{name} shapes the simulated cohort. Leave out either it or the data."
                )

    def caveat_of(self, method: Component) -> str:
        """The weakness of a method that the report warns of.

        A study whose settings remove that weakness overrides this.

        Parameters
        ----------
        method : Estimator, Surrogate, or the contract of another kind
            One that the study uses.

        Returns
        -------
        str
            Its ``caveat``, which is empty if it has none.
        """
        return method.caveat

    def describe(self, kind: str) -> str:
        """The chosen method of one kind, for a methods paragraph.

        Parameters
        ----------
        kind : str
            Such as "estimator". The field may be named in the singular or the plural.

        Returns
        -------
        str
            Each method as `describe_method` gives it. Empty if no field names one.
        """
        return join_words(describe_method(get(kind, name)) for name in self._method_names(kind))

    def as_used(self, source: xr.Dataset | Callable[..., Any]) -> Self:
        """These parameters, changed to what a notebook's own call set, so that text describes it.

        Parameters
        ----------
        source : Dataset or functools.partial
            A result of the engine gives its methods, windows and bands. A partial of
            `cfckit.stats.classify` or `regress` gives its model, folds, repeats and permutations.

        Returns
        -------
        Parameters
            A copy. Settings for which this class has no field are passed over.
        """
        if isinstance(source, xr.Dataset):
            return self.model_copy(update=settings_of_result(source, self))
        return self.model_copy(update=settings_of_call(source, self))

    def _method_names(self, kind: str) -> list[str]:
        """The methods of one kind. A result names several in one text, as "aec, iplv"."""
        chosen = vars(self)
        return chosen[kind].split(", ") if chosen.get(kind) else list(chosen.get(f"{kind}s", []))

    def describe_null(self, *sizes: int) -> str:
        """The sentence of a methods paragraph about a null of one size, or of several.

        Parameters
        ----------
        *sizes : int
            The numbers of null values that were used, as in the results' attribute ``n_null``.
            Give at least one.

        Returns
        -------
        str
            It gives their range and the surrogates and, where these are parameters, the kind of
            null and the rule for p.
        """
        settings = vars(self)
        count = " to ".join(f"{n:,.0f}" for n in sorted({min(sizes), max(sizes)}))
        each = "each of " if len(self._method_names("surrogate")) > 1 else ""
        return (
            f"Each value was compared with {count} null values{_NULLS[settings.get('null')]}, made "
            f"by {each}{self.describe('surrogate')}{_P_RULES[settings.get('p_rule')]}."
        )

    def describe_bands(self) -> str:
        """The bands and how they were isolated, as a clause of a methods paragraph.

        Returns
        -------
        str
            Such as "the bands theta 4–8 and gamma 30–45 Hz were isolated with …", without a capital
            or a full stop.
        """
        bands = join_words(f"{name} {a:g}–{b:g}" for name, (a, b) in self.band_edges.items())
        return f"the bands {bands} Hz were isolated with {self.describe('decomposition')}"

    def differences(self, cohort: Cohort, reasons: Mapping[str, str]) -> list[str]:
        """A sentence for each setting that is not the paper's, ending in its reason.

        Parameters
        ----------
        cohort : Cohort
            Its rate is compared with the paper's too.
        reasons : dict of str
            For some fields, the end of the sentence with its leading comma, such as
            ``{"p_rule": ", which can give p = 0"}``.

        Returns
        -------
        list of str
            For `Run.departures`. Of the fields that all studies share, only ``bands``,
            ``decomposition``, ``preprocess`` and a paper's own ``alpha`` are compared.
        """
        paper, fields = self.from_values({"published": True}), type(self).model_fields
        general = set(Parameters.model_fields) - {"bands", "decomposition", "preprocess"}
        general -= {"alpha"} & set(self.paper)
        found = []
        for name in fields:
            own, theirs = (_shown(getattr(source, name)) for source in (self, paper))
            if name not in general and own != theirs:
                reason = reasons.get(name, "")
                found.append(f"{name} is {own}; the paper's setting is {theirs}{reason}.")
        if self.published and self.line_freq is None:
            found.append("No notch filter was applied. Give the mains frequency as line_freq.")
        if cohort.lines is not None and len(cohort.lines):
            found.append(
                "Steady lines were looked for at every frequency; the paper filters out the mains "
                "alone, as line_freq does with keep_lines=true."
            )
        if paper.resample == "off" and set(cohort.quality["sfreq"]) != {cohort.sfreq}:
            found.append(
                f"The recordings were resampled to {cohort.sfreq:g} Hz; the paper keeps its rate."
            )
        elif isinstance(paper.resample, float) and paper.resample != cohort.sfreq:
            found.append(f"The rate is {cohort.sfreq:g} Hz; the paper's is {paper.resample:g} Hz.")
        return found

    @classmethod
    def _by_field(cls, layer: Mapping[Any, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """One layer's values by their fields' own names, and its changes to single bands."""
        values: dict[str, Any] = {}
        bands: dict[str, Any] = {}
        keys: dict[str, Any] = {}
        for key, value in layer.items():
            # YAML reads the key `null` as None.
            spelling = ("null" if key is None else str(key)).strip().replace(" ", "_")
            name, _, band = spelling.partition(".")
            name = cls._field_name(name)
            if band and name != "bands":
                raise InputError(f"The parameter {name} has no part {band!r}. Set {name} itself.")
            if band:
                bands[band] = value
                continue
            value = cls._as_number(name, _plain(value))
            if values.get(name) is None:
                values[name], keys[name] = value, key
            elif value is not None and value != values[name]:
                raise InputError(
                    f"{keys[name]} and {key} are one parameter. Give only one of them."
                )
        return values, bands

    @classmethod
    def _field_name(cls, key: str) -> str:
        name, known = normalise(key), cls._spellings()
        other = name.removesuffix("s") if name.endswith("s") else f"{name}s"
        if name not in known and other in known and {name, other} & set(KINDS):
            return known[other]
        if name not in known:
            raise unknown("parameter", key, known)
        return known[name]

    @classmethod
    def _spellings(cls) -> dict[str, str]:
        """The field that each name stands for: its `AliasChoices` first, and then its own."""
        aliases = {
            alias: name
            for name, field in cls.model_fields.items()
            for alias in getattr(field.validation_alias, "choices", ())
            if alias != name
        }
        return aliases | {name: name for name in cls.model_fields}

    @classmethod
    def _as_number(cls, name: str, value: Any) -> Any:
        """For a numeric field, spellings such as 1e4 and 0,5. 1,000 stays, and is refused."""
        is_numeric = not any(t in (list, str) for t in _types_in(cls.model_fields[name].annotation))
        if not (is_numeric and isinstance(value, str) and NUMBER.fullmatch(value.strip())):
            return value
        if re.fullmatch(r"\s*([1-9]\d{0,2},\d{3}|\d+)\s*", value):
            return value
        return float(value.replace(",", "."))

    @classmethod
    def _is_unset(cls, name: str, value: Any) -> bool:
        takes_names = list[str] in _types_in(cls.model_fields[name].annotation)
        if not isinstance(value, str) or takes_names:  # for a list, "none" is the empty one
            return value is None
        optional = cls.model_fields[name].default is None
        return not value.strip() or (optional and value.strip().casefold() in ("none", "null"))

    @classmethod
    def _explain(cls, error: pydantic.ValidationError, values: Mapping[str, Any]) -> str:
        reasons: dict[str, list[str]] = {}
        for item in error.errors():
            if item["type"] == "value_error":  # a study's own check, which explains itself
                return str(item["ctx"]["error"])
            reason = re.sub("^(Input |Value error, )", "", item["msg"])
            reasons.setdefault(str(item["loc"][0]) if item["loc"] else "", []).append(reason)
        return " ".join(
            f"The parameter {name} is {quoted(values.get(name))}, but {', or '.join(texts)}. "
            f"({cls.model_fields[name].description})"
            if name
            else " ".join(texts)
            for name, texts in reasons.items()
        )

    def _with_checked_names(self) -> Self:
        resolve_steps(self.preprocess, self.line_freq)
        if "notch" not in step_names(self.preprocess):
            self.check_unset(["line_freq", "keep_lines"], "needs the step notch in preprocess")
        for name in COUNTS:
            if (count := getattr(self, name, None)) is not None:
                check_count(name, count, least=0)
        if self.event_span and not (self.events and self.event_span[0] < self.event_span[1]):
            raise InputError(
                "event_span needs events, and a start before its end. Give both; for a file of "
                "epochs, name its own events."
            )
        if self.atlas:
            self.check_unset(["nodes"], "names the sources, which atlas does too")
        else:
            self.check_unset(["inverse", "subjects_dir"], "needs an atlas")
            if bool(self.forward) != bool(self.noise_cov) or (self.nodes and not self.forward):
                raise InputError(
                    "Source space needs both forward and noise_cov. Give both, or an atlas."
                )
        checked = resolve_paths(self.model_dump(include=set(PATHS)), Path.cwd())
        for kind in KINDS:
            if kind in type(self).model_fields and getattr(self, kind):
                checked[kind] = get(kind, getattr(self, kind)).label
            if f"{kind}s" in type(self).model_fields:
                checked[f"{kind}s"] = list(
                    dict.fromkeys(get(kind, name).label for name in getattr(self, f"{kind}s"))
                )
        return self.model_copy(update=checked)


def _types_in(annotation: Any) -> list[Any]:
    """Every type that an annotation is built from: ``list[str]`` gives itself, list and str."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return []
    if origin is Annotated:
        return _types_in(arguments[0])
    inner = [each for argument in arguments for each in _types_in(argument)]
    return [annotation, origin, *inner]


def _shown(value: Any) -> str:
    if value is None:
        return "the default"
    return spelt(value).replace(",", ", ") or "none"


def _plain(value: Any) -> Any:
    """Paths and NumPy values as text, numbers and lists."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(value) if hasattr(value, "__fspath__") else value


def _bands(base: Any, changes: Mapping[str, Any]) -> Any:
    if isinstance(base, str) and base.lstrip().startswith("{"):
        pairs = re.findall(r"""['"]?([^{,:'"]+)['"]?\s*:\s*([\[(][^\])]*[\])])""", base)
        base = {name.strip(): edges for name, edges in pairs}
    if isinstance(base, Mapping):
        base = {name: as_list(edges) for name, edges in base.items()}
    bands = {band.name: list(band.edges) for band in resolve_bands(base)}
    spellings = {normalise(known): known for known in bands}
    for name, edges in changes.items():
        name = spellings.setdefault(normalise(name), name)
        if edges is None or as_list(edges) == []:
            if bands.pop(name, None) is None:
                raise unknown("band", name, bands)
        else:
            bands[name] = list(make_band(as_list(edges), name).edges)
    return normalise(base) if isinstance(base, str) and not changes else bands
