"""Tests on the measures of whole phases and recordings, with one value for each participant."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from ..reanalysis import WHOLE
from ..writing import Part, frame
from .digest import joined_name, phase_kind
from .significance import paired_test, welch_test

MOST_PHASES = 8


def participant_values(measures: pd.DataFrame) -> pd.DataFrame:
    """Means over visits, repeats and the people in a file, for the commonest phases."""
    known = measures.dropna(subset="value")
    kinds = known["phase"].map(phase_kind)
    known = known.assign(
        phase=[joined_name(*names) for names in zip(known["condition"], kinds, strict=True)],
        is_whole=kinds == WHOLE,
        measure=known["kind"] + "." + known["measure"],
    )
    counts = known.groupby("phase", sort=False)["participant"].nunique()
    known = known[known["phase"].isin(counts.nlargest(MOST_PHASES).index)]
    keys = ["measure", "is_whole", "phase", "group", "participant"]
    return known.groupby(keys, sort=False, as_index=False)["value"].mean()


def phase_tests(values: pd.DataFrame) -> Iterator[Part]:
    """A phase is never compared with a whole recording, which holds it."""
    for (measure, _), own in values.groupby(["measure", "is_whole"], sort=False):
        wide = own.pivot_table("value", ["group", "participant"], "phase", sort=False)
        groups = dict(list(wide.groupby(level="group", sort=False)))
        paired = [
            {"first": a, "second": b} | paired_test(wide[a].to_numpy(), wide[b].to_numpy())
            for a, b in combinations(wide.columns, 2)
        ]
        yield "phase_tests", frame([test for test in paired if test["n"] >= 2], measure=measure)
        unpaired = [
            {"phase": phase, "first": a, "second": b}
            | welch_test(groups[a][phase].to_numpy(), groups[b][phase].to_numpy())
            for phase in wide.columns
            for a, b in combinations(groups, 2)
        ]
        enough = [test for test in unpaired if min(test["n_first"], test["n_second"]) >= 2]
        yield "group_tests", frame(enough, measure=measure)
