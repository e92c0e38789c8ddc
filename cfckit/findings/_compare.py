"""The findings of a cohort: its maps, their tests, the checks and the verdicts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from cfckit import measures, stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._columns import pooled_factors
from cfckit.cohort._design import Design
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.findings import _cluster_figures as figures
from cfckit.findings import _cluster_tables as tables
from cfckit.findings import _cluster_text as text
from cfckit.findings import _peak_figures as peak_figures
from cfckit.findings import _trials as trials
from cfckit.findings._cluster_methods import check_methods, condition_methods, test_methods
from cfckit.findings._clusters import Cluster, clusters, significant
from cfckit.findings._cohort_beneath import SecondLook, clusters_beneath
from cfckit.findings._confounds import confound_blocks
from cfckit.findings._error_rate import (
    COUPLING,
    SHARED_PHASE,
    Test,
    run_tests,
    share_error_rate,
    smallest_correlation,
    smallest_statistic,
)
from cfckit.findings._explanations import detectable, evidence_of, with_verdicts
from cfckit.findings._find import check_no_search, opened
from cfckit.findings._maps import CELLS, Search, check_maps, cohort_maps, design_of
from cfckit.findings._methods import methods
from cfckit.findings._power import against_power, power_tests
from cfckit.findings._results import Comparison, kept_warnings
from cfckit.findings._section import Absent, Block, Caution, Finding, Methods, Plot, Result, Table
from cfckit.findings._verdicts import ARTEFACTS, get_checks
from cfckit.parameters._search import CompareParameters


def compare(
    data: Any,
    *,
    design: Any = None,
    maps: xr.Dataset | Search | None = None,
    tests: Sequence[Test] | None = None,
    across_trials: trials.Course | None = None,
    checks: Sequence[str | ArtefactCheck] | None = None,
    **parameters: Any,
) -> Comparison:
    """Find where a cohort has coupling, and whether that follows group, condition or score.

    It cleans copies of the signals, and says what the study ``comparison`` says. Each recording's
    results are cached.

    Parameters
    ----------
    data : path, list, dict, DataFrame, or cfckit.study.Cohort
        A folder or a table, as in `read_cohort`; that function's DataFrame; or a list of Raws,
        Epochs, arrays or paths, or a dict of them by participant.
    design : DataFrame or path, optional
        A row for each recording, in the list's order or by the dict's keys: ``participant_id``, and
        any of ``group``, ``condition``, scores and covariates. Without it, the files' names say who
        is who, and a recording without a file is a person of its own.
    maps : Dataset or callable, optional
        From `cfckit.findings.cohort_maps`, or the ``search`` to give it.
    tests : list of cfckit.findings.Test, optional
        From `cfckit.findings.run_tests`, on those maps. By default, cluster tests of every
        contrast. All share the error rate.
    across_trials : callable, optional
        A partial of `cfckit.measures.event_related_coupling` that chooses its null.
    checks : list of str or ArtefactCheck, optional
        See ``cfckit.names("check")``. By default all that come with cfckit.
    **parameters : dict
        ``sfreq``, ``picks``, ``seed``, ``n_jobs``, and any other that ``cfckit describe
        comparison`` lists.

    Returns
    -------
    cfckit.findings.Comparison
        Print it for its sentences. It has ``table``, ``participants``, ``trials``, ``maps``,
        ``methods`` and ``plot()``, and `save` stores it.

    Examples
    --------
    Ten people, whose gamma is modulated more deeply in a task:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> rng, signals, rows = np.random.default_rng(0), [], []
    >>> for person in range(10):
    ...     for condition, depth in {"rest": 0.3, "task": 0.8}.items():
    ...         theta = simulate.drifting_phase(4000, sfreq=200, frequency=6, seed=rng)
    ...         gamma = simulate.modulated_carrier(theta, sfreq=200, frequency=40, depth=depth)
    ...         noise = simulate.pink_noise(4000, sfreq=200, seed=rng)
    ...         signals.append(np.cos(theta) + gamma + noise)
    ...         rows.append({"participant_id": person, "condition": condition})
    >>> result = cfckit.compare(signals, design=rows, sfreq=200, phase=[6], amplitude=[40, 60])
    >>> result.conclusions["Do the conditions differ (rest - task)?"]
    'yes'
    """
    check_no_search(parameters, "maps", maps)
    with kept_warnings() as cautions:
        cohort = opened(data, design, CompareParameters, parameters)
        p = cohort.parameters
        chosen = get_checks(p.checks if checks is None else checks)
        if maps is None or callable(maps):
            if tests is not None:
                raise InputError("tests needs the maps that they were made on. Give those too.")
            maps = cohort_maps(cohort, search=maps)
        check_maps(maps, cohort)
        by_map = design_of(cohort, maps)
        tests = usual_tests(maps, by_map, cohort.sensors, p) if tests is None else _checked(tests)
        course = across_trials or partial(
            measures.event_related_coupling,
            decomposition=p.decomposition,
            surrogate="trial_swap",
            n_surrogates=p.n_surrogates,
        )
        if (courses := trials.time_courses(cohort, maps, course)) is not None:
            tests += trials.time_tests(courses, cohort)
        tests = share_error_rate(tests, p.alpha)
        found = with_verdicts(clusters(tests, maps, p.alpha), maps, cohort, chosen)
        found = against_power(found, maps, p.alpha)
        found, look = clusters_beneath(found, tests, maps, cohort, chosen)
        writer = _Writer(cohort, p.as_used(maps), maps, by_map, tests, found, chosen, look)
        strengths, panels = tables.measures(maps, cohort), writer.panels()
        sections = {
            "maps": list(writer.coverage()),
            "tests": [writer.all_tests()],
            "checks": list(writer.clusters()),
            "presence": list(writer.presence(panels)),
            "differences": list(writer.differences(panels)),
            "trials": list(writer.across_trials(courses)),
            "reliability": list(writer.reliability()),
            "confounds": list(confound_blocks(cohort, strengths)),
            "methods": list(writer.methods()),
        }
    extras = {"measures": xr.Dataset({"strength": strengths.rename_axis(columns="bands")})}
    return Comparison({"data": cautions} | sections, panels | extras)


def usual_tests(
    maps: xr.Dataset, design: Design, sensors: pd.DataFrame | None, p: CompareParameters
) -> list[Test]:
    """Cluster tests of presence and of a shared phase, and of strength for every other contrast."""
    settings = p.model_dump(include={"n_permutations", "seed"})
    settings |= {"sensors": sensors, "threshold": p.cluster_threshold}
    clustered = partial(stats.cluster_test, peaks=True, **settings)
    phases = partial(stats.phase_cluster_test, **settings)
    presence = [each for each in design.contrasts() if each.question == "presence"]
    others = [each for each in design.contrasts() if each.question != "presence"]
    return [
        *run_tests(maps["normal_score"], presence, test=partial(clustered, alternative="greater")),
        *run_tests(maps["preferred_phase"], presence, test=phases, measure=SHARED_PHASE),
        *run_tests(maps["strength"], others, test=clustered),
    ]


def _checked(tests: Sequence[Test]) -> list[Test]:
    seen = set()
    for test in tests:
        if not isinstance(test, Test):
            raise InputError("tests must be one list of what cfckit.findings.run_tests gives.")
        key = test.contrast.question, test.contrast.name, test.measure
        dims = CELLS if test.result is None else test.found["pvalue_corrected"].dims
        if key in seen or (test.measure in (COUPLING, SHARED_PHASE) and dims != CELLS):
            raise InputError(
                f"A test of {test.contrast.name} is not the one cluster test of {test.measure} on "
                'whole maps. Give run_tests a name for what it tests, as in measure="mean depth".'
            )
        seen.add(key)
    return list(tests)


@dataclass(frozen=True)
class _Writer:
    """The sections of a comparison, from its results."""

    cohort: Cohort
    p: CompareParameters
    maps: xr.Dataset
    design: Design
    tests: list[Test]
    found: list[Cluster]
    checks: list[ArtefactCheck]
    look: SecondLook | None

    def _asking(self, *, presence: bool) -> list[Test]:
        """The tests on the maps: of presence, or of a difference."""
        on_maps = (test for test in self.tests if test.contrast.question != "time")
        return [test for test in on_maps if (test.contrast.question == "presence") == presence]

    @property
    def _differences(self) -> list[Test]:
        """The tests of a difference in coupling that were made."""
        asked = self._asking(presence=False)
        return [test for test in asked if test.measure == COUPLING and test.result is not None]

    def _file_name(self, test: Test) -> str:
        """Its question, and its row in the table of tests."""
        return f"{test.contrast.question}-{1 + [each is test for each in self.tests].index(True)}"

    def panels(self) -> dict[str, xr.Dataset]:
        """What the figures "comodulograms" and "differences" show."""
        presence = [each for each in self.design.contrasts() if each.question == "presence"]
        found, alpha = self.found, self.p.alpha
        panels = {
            "comodulograms": [figures.presence_panel(c, found, self.maps, alpha) for c in presence],
            "differences": [figures.difference_panel(t, found, alpha) for t in self._differences],
        }
        return {
            name: xr.concat(each, "panel").assign_attrs(
                is_difference=name == "differences", is_search="search" in self.maps.attrs
            )
            for name, each in panels.items()
            if each
        }

    def coverage(self) -> Iterator[Block]:
        within = self.cohort.design.within
        apart = [within] if within and not self.p.splits(self.cohort) else []
        yield from map(Caution, pooled_factors(self.cohort.table, apart=apart))
        yield Result(self.maps, "maps")
        yield text.coverage(tables.coverage(self.maps))

    def all_tests(self) -> Block:
        caption = (
            f"Every test and its smallest corrected p, which passes at {self.p.alpha:g} or less. "
            "That p already allows for the level, which is the test's share of the error rate."
        )
        return Table(tables.all_tests(self.tests, self.p.alpha), "tests", caption, rows=20)

    def clusters(self) -> Iterator[Block]:
        table, alpha = tables.cluster_table(self.found, self.maps), self.p.alpha
        phases = [test for test in self.tests if test.measure == SHARED_PHASE]
        yield Table(table, "clusters")
        yield Table(tables.plain_clusters(phases), "phase-clusters")
        yield Table(tables.participant_values(self.found, self.maps, alpha), "cluster-values")
        if (overview := tables.overview(table, alpha)).empty:
            yield "There is no significant cluster to check."
            return
        caption = (
            "The significant clusters, each with the participants' mean phase at its peak and "
            "their resultant length R. One that spans many rhythms has a row for each pair of them."
        )
        yield Table(overview, "overview", caption, rows=40)
        yield from self._artefacts()

    def _outcome(self, test: Test) -> Iterator[Block]:
        """A test's findings, and a figure for each of its leading clusters."""
        p, is_modulation = self.p, get("estimator", self.p.estimator).is_phase_amplitude
        passing = (
            significant(self.found, test.contrast, p.alpha) if test.measure == COUPLING else []
        )
        rows = [tables.cluster_row(cluster, self.maps) for cluster in passing]
        if rows:
            yield from text.clusters(test, rows, p, self.checks, is_modulation)
        elif test.result is None:
            yield text.untested(test)
        elif test.measure == COUPLING:
            least = detectable(test, self.found, self.maps, p.alpha)
            yield text.null_result(test, least, is_modulation)
        elif test.measure != SHARED_PHASE:
            yield text.added_test(test, p.alpha)
        elif test.pvalues.min() > p.alpha and not self._has_companion(test):
            yield Finding(text.nothing_found(test))
        for number, (cluster, row) in enumerate(
            zip(passing[: p.n_findings], rows, strict=False), 1
        ):
            yield Plot(
                partial(
                    figures.cluster, cluster, cluster.among(self.maps), self.design, self.cohort
                ),
                f"{self._file_name(test)}-{number}",
                text.caption(row, self.cohort.has_positions),
            )

    def _artefacts(self) -> Iterator[Block]:
        """A figure for each kind of artefact, from its first cluster."""
        rejected = [each for each in self.found if each.judged.witnesses]
        for fault in dict.fromkeys(each.judged.fault for each in rejected):
            cluster = next(each for each in rejected if each.judged.fault == fault)
            if cluster.judged.verdict in ARTEFACTS and (
                shown := evidence_of(cluster, self.maps, self.cohort, self.checks)
            ):
                caption = text.evidence_caption(tables.cluster_row(cluster, self.maps))
                yield Plot(partial(peak_figures.evidence, shown), f"artefact-{fault}", caption)

    def _has_companion(self, phase_test: Test) -> bool:
        """Whether the presence of coupling was tested in that condition, and speaks for both."""
        return any(
            (test.contrast.name, test.measure) == (phase_test.contrast.name, COUPLING)
            for test in self._asking(presence=True)
            if test.result is not None
        )

    def presence(self, panels: dict[str, xr.Dataset]) -> Iterator[Block]:
        yield Plot(
            partial(figures.comodulograms, panels["comodulograms"]),
            "comodulograms",
            "The cohort's comodulogram, with significant clusters outlined. It shows each value's "
            "rank among its surrogates as a z-score, which is 0 without coupling, averaged over "
            "the clusters' channels, and without an outline over all. White was not searched.",
        )
        for test in self._asking(presence=True):
            yield from self._outcome(test)
        if self.look:
            yield text.beneath(self.look, self.checks)

    def differences(self, panels: dict[str, xr.Dataset]) -> Iterator[Block]:
        alpha, asked = self.p.alpha, self._asking(presence=False)
        powers = tables.plain_clusters(power_tests(self._differences, self.maps, alpha))
        yield Table(powers, "power-clusters")
        if "differences" in panels:
            yield Plot(
                partial(figures.comodulograms, panels["differences"]),
                "differences",
                "Each contrast in strength, with significant clusters outlined. It is the mean "
                "over the clusters' channels, and without an outline over all.",
            )
        passing = powers[powers["pvalue_corrected"] <= alpha]
        for test in asked:
            yield from self._outcome(test)
            rows = passing[passing["contrast"] == test.contrast.name]
            if len(rows) and test.measure == COUPLING:
                differs = bool(significant(self.found, test.contrast, alpha))
                yield text.power_alone(test, dict(rows.loc[rows["effect"].abs().idxmax()]), differs)
        if not asked:
            yield Absent(
                "There are no groups, conditions or scores. Name some by group, within or events."
            )

    def across_trials(self, courses: xr.Dataset | None) -> Iterator[Block]:
        if courses is None:
            yield "This needs ten trials: epochs of one length, or events with an event_span."
            return
        courses, alpha = courses.drop_dims("surrogate", errors="ignore"), self.p.alpha
        channels = list(self.cohort.sensors.index)
        table = trials.time_clusters(self.tests, courses, channels, alpha)
        yield Result(courses, "event-related")
        yield Table(table, "time-clusters")
        for test in (test for test in self.tests if test.contrast.question == "time"):
            if test.result is None:
                yield text.untested(test)
                continue
            rows = table[
                (table["contrast"] == test.contrast.name) & (table["pairs"] == test.measure)
            ]
            if len(passing := rows[rows["pvalue_corrected"] <= alpha]):
                yield from text.over_time(test, passing, self.p.n_findings)
            elif "df" in test.found.attrs:
                least = smallest_statistic(test, alpha) / test.found.attrs["n"] ** 0.5
                yield text.nothing_over_time(test, least)
            else:
                yield text.nothing_over_time(test, smallest_correlation(test, alpha))
            yield Plot(
                partial(figures.over_time, test, rows, courses, channels, alpha),
                self._file_name(test),
                f"Coupling across trials {test.measure} ({test.contrast.name}), where it is "
                "strongest. Significant clusters are dotted on the left, and grey on the right.",
            )
        caption = (
            "A value per trial. Use the aligned depth in mixed models: noise does not inflate it."
        )
        yield Table(trials.trial_table(self.cohort, self.maps, self.found), "trials", caption, 3)

    def reliability(self) -> Iterator[Block]:
        table = tables.reliability(self.found, self.design.contrasts(), self.maps, self.p.alpha)
        if counts := table.loc[table["reliability"].notna(), "n"].tolist():
            yield text.reliability(table, min(counts), tables.needed_reliability(min(counts)))
        else:
            yield Finding("Split-half reliability needs five participants.")
        caption = "Split-half reliability of strength, by Spearman and Brown."
        yield Table(table, "reliability", caption)

    def methods(self) -> Iterator[Block]:
        details = (
            condition_methods(self.design, self.p),
            text.coverage(tables.coverage(self.maps)),
            f"Strength was {self.maps.attrs['strength']}, which noise does not inflate. Phases are "
            "0° at the slow wave's peak, in the polarity of the reference that was analysed.",
        )
        made = [test for test in self.tests if test.result is not None]
        yield Methods(methods(self.cohort, self.maps, *details))
        yield Methods(test_methods(made, self.design, self.p))
        yield Methods(check_methods(self.checks, self.look))
