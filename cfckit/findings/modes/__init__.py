"""Dominant modes across a cohort: chance, change, graphs, groups, scores and age.

`with_power_guard`, `summarise`, `chance_levels` and `mixing_levels` take one recording. The others
take what `cfckit.study.Run.map` joins from those.
"""

from cfckit.findings.modes._age import age_curve, other_groups, participants, replication
from cfckit.findings.modes._age_groups import by_age_group
from cfckit.findings.modes._chance import against_chance, against_mixing, against_steady
from cfckit.findings.modes._graphs import graphs
from cfckit.findings.modes._groups import classify, correlations, exploratory
from cfckit.findings.modes._maturation import maturation, predict_age
from cfckit.findings.modes._measures import (
    commonest,
    controls,
    flexibility,
    narrow_bands,
    plot_over_time,
    predictability,
    scalar_measures,
)
from cfckit.findings.modes._recording import (
    chance_levels,
    mixing_levels,
    summarise,
    with_power_guard,
)

__all__ = [
    "against_chance",
    "against_mixing",
    "against_steady",
    "age_curve",
    "by_age_group",
    "chance_levels",
    "classify",
    "commonest",
    "controls",
    "correlations",
    "exploratory",
    "flexibility",
    "graphs",
    "maturation",
    "mixing_levels",
    "narrow_bands",
    "other_groups",
    "participants",
    "plot_over_time",
    "predict_age",
    "predictability",
    "replication",
    "scalar_measures",
    "summarise",
    "with_power_guard",
]
