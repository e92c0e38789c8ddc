"""Whether the shape of the slow waves fits the polarity that was assumed."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import listing
from cfckit.core._words import format_p, join_words
from cfckit.findings._section import (
    Block,
    Caution,
    Finding,
    Section,
    Table,
)
from cfckit.findings.sleep._night import lead_channel

_SHAPE_LEVEL = 0.05


def polarity(cohort: Cohort, nights: xr.Dataset, *, inverted: Sequence[str] = ()) -> Section:
    """Which polarity was assumed, and whether the slow waves' shape agrees.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its channel nearest to the vertex is the one that `night` judged.
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.
    inverted : list of str
        The recordings whose sign was changed.

    Returns
    -------
    Section
        With a warning if any recording looks inverted, and the table ``polarity``.
    """
    table = nights[["skewness", "skewness_pvalue"]].reset_coords(drop=True).to_dataframe()
    is_clear = table["skewness_pvalue"] <= _SHAPE_LEVEL
    # A warning is about any of the recordings, so it is corrected for their number.
    is_against = stats.adjust_pvalues(table["skewness_pvalue"], method="holm") <= _SHAPE_LEVEL
    table["shape"] = np.select(
        [is_clear & (table["skewness"] < 0), is_against], ["agrees", "inverted"], "cannot tell"
    )
    counts, lead = table["shape"].value_counts(), lead_channel(cohort.sensors)
    turned = f" The sign of {listing(inverted, 6)} was changed first." if inverted else ""
    text = (
        "The down state was assumed to be negative, as at the scalp against the mastoids, so 0° is "
        f"the up state and ±180° the down state.{turned} A slow wave's down state is its sharper "
        f"half. At {lead}, that shape "
    )
    verbs = {
        "agrees": "agrees",
        "inverted": "disagrees",
        "cannot tell": "is too weak to tell",
    }
    if len(table) > 1:
        text += join_words(f"{verbs[key]} in {counts[key]}" for key in verbs if key in counts)
        text += f" of the {len(table)} recordings."
    else:
        row = table.iloc[0]
        size = f" (skewness {row['skewness']:.2f}, {format_p(row['skewness_pvalue'])})".replace(
            "-", "−"
        )
        text += f"{verbs[row['shape']]}{'' if np.isnan(row['skewness']) else size}."
    answer = (
        "looks inverted"
        if "inverted" in counts
        else "agrees"
        if "agrees" in counts
        else "cannot tell"
    )
    blocks: list[Block] = [Finding(text, "Does the slow waves' shape fit the polarity?", answer)]
    if len(against := table.index[table["shape"] == "inverted"]):
        blocks.append(
            Caution(
                f"The slow waves of {listing(against, 6)} look upside down, which turns every "
                "phase by 180°. Check the montage. The parameter inverted lists the recordings "
                "whose sign is changed."
            )
        )
    return Section([*blocks, Table(table.reset_index(), "polarity")])
