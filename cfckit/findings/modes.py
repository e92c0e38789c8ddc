"""Dominant modes across a cohort: chance, change, graphs, groups, scores and age.

`with_power_guard`, `summarise`, `chance_levels` and `mixing_levels` take one recording. The others
take what `cfckit.study.Run.map` joins from those.
"""

from cfckit.findings._age import age_curve, other_groups, participants, replication
from cfckit.findings._age_effects import by_age_group, maturation, predict_age
from cfckit.findings._modes_chance import (
    against_chance,
    against_mixing,
    against_steady,
    chance_levels,
    mixing_levels,
)
from cfckit.findings._modes_groups import classify, correlations, exploratory
from cfckit.findings._modes_summary import (
    commonest,
    controls,
    flexibility,
    graphs,
    narrow_bands,
    plot_over_time,
    predictability,
    scalar_measures,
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
