"""The sections of a comparison, from its results."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._columns import pooled_factors
from cfckit.cohort._design import Design
from cfckit.core._components import ArtefactCheck
from cfckit.core._registry import get
from cfckit.findings import _cluster_figures as figures
from cfckit.findings import _cluster_tables as tables
from cfckit.findings import _cluster_text as text
from cfckit.findings import _component_cohort as components
from cfckit.findings import _network as network
from cfckit.findings import _peak_figures as peak_figures
from cfckit.findings import _planned as planned
from cfckit.findings import _planned_text as planned_text
from cfckit.findings import _trials as trials
from cfckit.findings._cluster_methods import (
    check_methods,
    condition_methods,
    network_methods,
    test_methods,
)
from cfckit.findings._clusters import Cluster, significant
from cfckit.findings._cohort_beneath import SecondLook
from cfckit.findings._error_rate import (
    COMPONENTS,
    COUPLING,
    SHARED_PHASE,
    Test,
    smallest_correlation,
    smallest_statistic,
)
from cfckit.findings._explanations import detectable, evidence_of
from cfckit.findings._maps import (
    unmixed_form,
)
from cfckit.findings._methods import methods
from cfckit.findings._power import power_tests
from cfckit.findings._section import Absent, Block, Caution, Finding, Methods, Plot, Result, Table
from cfckit.findings._verdicts import ARTEFACTS, MIXING, applicable
from cfckit.parameters._search import CompareParameters

_PHASES = (
    "Phases are 0° at the slow wave's peak, in the polarity of the reference that was analysed."
)


@dataclass(frozen=True)
class Writer:
    """The sections of a comparison, from its results."""

    cohort: Cohort
    p: CompareParameters
    maps: xr.Dataset
    design: Design
    tests: list[Test]
    found: list[Cluster]
    checks: list[ArtefactCheck]
    look: SecondLook | None
    sources: xr.Dataset | None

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
        if self.sources is not None:
            yield from components.stored(self.sources)
        yield text.coverage(tables.coverage(self.maps), with_bands=not self.p.band_pairs)

    def all_tests(self) -> Block:
        caption = (
            f"Every test and its smallest corrected p, which passes at {self.p.alpha:g} or less. "
            "That p already allows for the level, which is the test's share of the error rate."
        )
        return Table(tables.all_tests(self.tests, self.p.alpha), "tests", caption, rows=20)

    @functools.cached_property
    def _effects(self) -> list[dict[str, Any]]:
        """Those of the planned tests."""
        return (
            planned.effects(self.tests, self.found, self.maps, self.p.alpha)
            if self.p.is_planned
            else []
        )

    def planned_tests(self) -> Iterator[Block]:
        if not self.p.is_planned:
            return
        caption = (
            "Every planned test, with 95% intervals that are not corrected. The effect is on the "
            "estimator's scale, where a depth of 0.01 is 1%, and its size is Cohen's d."
        )
        yield Table(planned.table(self._effects), "planned", caption, rows=40)
        yield Plot(
            partial(planned.participants, self.maps, self.design, self._effects),
            "planned",
            "Each participant's value in the planned tests, with medians. It is free of the bias "
            "of noise, so without coupling it is as often below 0 as above.",
        )

    def graphs(self, graphs: xr.DataArray | None) -> Iterator[Block]:
        if graphs is not None:
            caption = "The metrics of each recording's graph."
            yield Table(tables.graph_metrics(graphs), "network-metrics", caption)

    def clusters(self) -> Iterator[Block]:
        table, alpha = tables.cluster_table(self.found, self.maps), self.p.alpha
        values = tables.participant_values(self.found, self.maps, alpha)
        if self.p.is_planned:
            own = {(id(row["test"].contrast), row["cell"]): row for row in self._effects}
            rows = [own.get((id(each.test.contrast), each.peak), {}) for each in self.found]
            table = table.join(pd.DataFrame(rows, columns=planned.EFFECT))
            values = planned.by_participant(self.maps, self.design)
        phases = [test for test in self.tests if test.measure == SHARED_PHASE]
        yield Table(table, "clusters")
        yield Table(tables.plain_clusters(phases), "phase-clusters")
        yield Table(values, "cluster-values")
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
        p = self.p
        is_modulation = get("estimator", p.estimator).is_phase_amplitude and not p.is_network
        if p.is_network and test.contrast.question == "presence":  # nearly every link has some
            p = p.model_copy(update={"n_findings": 1})
        passing = (
            significant(self.found, test.contrast, p.alpha) if test.measure == COUPLING else []
        )
        rows = [tables.cluster_row(cluster, self.maps) for cluster in passing]
        if rows:
            yield from text.clusters(test, rows, p, self.checks, is_modulation)
        elif test.result is None:
            yield text.untested(test)
        elif test.measure == COUPLING and p.is_planned:
            pass  # its effects say that
        elif test.measure == COUPLING:
            least = detectable(test, self.found, self.maps, p.alpha)
            yield text.null_result(test, least, is_modulation)
        elif test.measure == COMPONENTS and self.sources is not None:
            yield from components.outcome(test, self.sources, self.cohort, self._file_name(test))
        elif test.measure != SHARED_PHASE:
            is_metric = test.measure in p.network_metrics
            links = significant(self.found, test.contrast, p.alpha) if is_metric else []
            yield text.added_test(test, p.alpha, [each.judged for each in links])
        elif test.pvalues.min() > p.alpha and not self._has_companion(test):
            yield Finding(text.nothing_found(test))
        yield from self._planned_effects(test, is_null=test.result is not None and not rows)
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
            yield from self._places(cluster, row, f"{self._file_name(test)}-{number}")

    def _planned_effects(self, test: Test, *, is_null: bool) -> Iterator[Block]:
        own = sorted((r for r in self._effects if r["test"] is test), key=lambda r: r["pvalue"])
        leading = own[: self.p.n_findings]
        yield from planned_text.effects(test, leading, self.maps, self.p.alpha, is_null=is_null)
        if own and "scores" in test.contrast.model:
            draw = partial(planned.scatter, self.maps, self.design, own)
            yield Plot(draw, self._file_name(test), f"The planned tests of {test.contrast.name}.")

    def _places(self, cluster: Cluster, row: dict[str, Any], name: str) -> Iterator[Block]:
        """Where a cluster lies: its links, and its parcels."""
        if row["is_link"] and self.maps.sizes["channel"] > 1:
            caption = (
                "That cluster's frequencies, as the mean of the links from region to region or "
                "channel to channel. The head has up to thirty of its strongest links."
            )
            yield Plot(
                partial(network.cluster_links, cluster, self.cohort), f"{name}-links", caption
            )
        if self.cohort.parameters.has_surface and not self.p.is_planned:
            caption = "The same on the brain, as each parcel's mean."
            draw = partial(network.cluster_parcels, cluster, self.cohort)
            yield Plot(draw, f"{name}-parcels", caption)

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
        if not self.p.band_pairs:
            yield Plot(
                partial(figures.comodulograms, panels["comodulograms"]),
                "comodulograms",
                "The cohort's comodulogram, with significant clusters outlined. It shows each "
                "value's rank among its surrogates as a z-score, which is 0 without coupling, "
                "averaged over the clusters' channels, and without an outline over all. White was "
                "not searched.",
            )
        elif not self.p.is_planned:
            means = self.maps["value"].mean(["recording", "phase", "amplitude"])
            draw = partial(network.links, means, means.notnull(), self.cohort, self.p.estimator)
            yield Plot(draw, "network", "The cohort's mean, and its strongest links on the head.")
        for test in self._asking(presence=True):
            yield from self._outcome(test)
        if self.look:
            yield text.beneath(self.look, self.checks)

    def differences(self, panels: dict[str, xr.Dataset]) -> Iterator[Block]:
        alpha, asked = self.p.alpha, self._asking(presence=False)
        powers = tables.plain_clusters(power_tests(self._differences, self.maps, alpha))
        yield Table(powers, "power-clusters")
        if "differences" in panels and not self.p.band_pairs:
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
                yield text.power_alone(
                    test,
                    dict(rows.loc[rows["effect"].abs().idxmax()]),
                    differs,
                    across_bands=not self.p.is_network,
                )
        if not (asked or self.p.questions):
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
            text.coverage(tables.coverage(self.maps), with_bands=not self.p.band_pairs),
            f"Strength was {self.maps.attrs['strength']}, which noise does not inflate.",
            "" if self.p.is_network else _PHASES,
            *(planned_text.methods(self.maps, self._effects) if self.p.is_planned else ()),
        )
        made = [test for test in self.tests if test.result is not None]
        if self.sources is not None:
            details += (components.METHODS,)
        yield Methods(methods(self.cohort, self.maps, *details))
        yield Methods(test_methods(made, self.design, self.p))
        if self.p.is_network:
            is_checked = any(check.verdict == MIXING for check in self.checks)
            yield Methods(network_methods(unmixed_form(self.maps) if is_checked else ""))
        else:
            yield Methods(
                check_methods(
                    applicable(self.checks, self.cohort),
                    self.look,
                    is_planned=self.p.is_planned,
                )
            )
