"""The findings of a cohort: its maps, their tests, the checks and the verdicts."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from cfckit import measures, stats
from cfckit.cohort._design import Contrast
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError
from cfckit.findings import _cluster_tables as tables
from cfckit.findings import _component_cohort as components
from cfckit.findings import _network as network
from cfckit.findings import _trials as trials
from cfckit.findings._clusters import clusters
from cfckit.findings._cohort_beneath import clusters_beneath
from cfckit.findings._comparison_sections import Writer
from cfckit.findings._confounds import confound_blocks
from cfckit.findings._error_rate import (
    COUPLING,
    SHARED_PHASE,
    Test,
    run_tests,
    share_error_rate,
)
from cfckit.findings._explanations import with_verdicts
from cfckit.findings._find import check_no_search, opened
from cfckit.findings._maps import (
    CELLS,
    Search,
    check_maps,
    cohort_maps,
    contrasts,
    design_of,
    is_network,
)
from cfckit.findings._power import against_power
from cfckit.findings._results import Comparison, kept_warnings
from cfckit.findings._verdicts import MIXING, get_checks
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
        tests = (
            usual_tests(maps, contrasts(cohort, maps), cohort.sensors, p)
            if tests is None
            else _checked(tests)
        )
        course = across_trials or partial(
            measures.event_related_coupling,
            decomposition=p.decomposition,
            surrogate="trial_swap",
            n_surrogates=p.n_surrogates,
        )
        if (courses := trials.time_courses(cohort, maps, course)) is not None:
            tests += trials.time_tests(courses, cohort)
        elif "time" in (p.questions or ()):
            raise InputError(
                "questions has time, which needs coupling across bands in ten trials or more. Give "
                "epochs, or events with an event_span."
            )
        graphs = None
        if p.network_metrics:
            graphs = network.graph_table(maps, p.network_metrics, p.network_filter)
            tests += graph_tests(graphs, contrasts(cohort, maps), p)
        sources = components.cohort_components(cohort, maps, chosen) if p.components else None
        if sources is not None:
            tests += components.tests(sources, contrasts(cohort, maps), p)
        tests = share_error_rate(tests, p.alpha)
        found = clusters(tests, maps, p.alpha)
        if not is_network(maps):
            found = with_verdicts(found, maps, cohort, chosen)
        elif any(check.verdict == MIXING for check in chosen):
            found = network.against_mixing(found, maps, p.alpha)
        else:
            found = network.against_mixing(
                found, maps.drop_vars("unmixed", errors="ignore"), p.alpha
            )
        found = against_power(found, maps, p.alpha)
        found, look = clusters_beneath(found, tests, maps, cohort, chosen)
        writer = Writer(cohort, p.as_used(maps), maps, by_map, tests, found, chosen, look, sources)
        strengths, panels = tables.measures(maps, cohort), writer.panels()
        sections = {
            "maps": list(writer.coverage()),
            "tests": [writer.all_tests(), *writer.planned_tests()],
            "checks": list(writer.clusters()),
            "presence": list(writer.presence(panels)),
            "differences": [*writer.differences(panels), *writer.graphs(graphs)],
            "trials": list(writer.across_trials(courses)),
            "reliability": list(writer.reliability()),
            "confounds": list(confound_blocks(cohort, strengths)),
            "methods": list(writer.methods()),
        }
    extras = {"measures": xr.Dataset({"strength": strengths.rename_axis(columns="bands")})}
    return Comparison({"data": cautions} | sections, panels | extras)


def usual_tests(
    maps: xr.Dataset, asked: list[Contrast], sensors: pd.DataFrame | None, p: CompareParameters
) -> list[Test]:
    """Cluster tests of presence and of a shared phase, and of strength for every other contrast."""
    settings = p.model_dump(include={"n_permutations", "seed"})
    settings |= {"sensors": sensors, "threshold": None if p.is_planned else p.cluster_threshold}
    clustered = partial(stats.cluster_test, peaks=True, **settings)
    phases = partial(stats.phase_cluster_test, **settings)
    presence = [each for each in asked if each.question == "presence"]
    others = [each for each in asked if each.question != "presence"]
    of_phases = [] if p.band_pairs else presence
    return [
        *run_tests(maps["normal_score"], presence, test=partial(clustered, alternative="greater")),
        *run_tests(maps["preferred_phase"], of_phases, test=phases, measure=SHARED_PHASE),
        *run_tests(maps["strength"], others, test=clustered),
    ]


def graph_tests(graphs: xr.DataArray, asked: list[Contrast], p: CompareParameters) -> list[Test]:
    """Every difference in each metric, corrected over the bands."""
    test = partial(stats.cluster_test, threshold=None, n_permutations=p.n_permutations, seed=p.seed)
    others = [each for each in asked if each.question != "presence"]
    return [
        each
        for name in graphs["metric"].values
        for each in run_tests(graphs.sel(metric=name, drop=True), others, test=test, measure=name)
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
