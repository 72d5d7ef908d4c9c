"""Tables of return periods over a grid of conditions."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import checks, tables
from fastcop._base.intervals import Interval

if TYPE_CHECKING:
    import pandas as pd

    from fastcop.risk.rating import JointRating


def scenario_table(
    model: "JointRating",
    x: Mapping[str, Any],
    given: Mapping[str, Any],
    interval: Callable[..., Interval] | None = None,
) -> "pd.DataFrame":
    """Tabulate joint and conditional periods over every combination of the values."""
    import pandas as pd

    x, given = (tables.named_columns(values) or {} for values in (x, given))
    if not (x and given):
        raise ValueError(
            "x and given must be dicts of values by variable, such as {'peak': [1, 2]}"
        )
    for name in x.keys() & given.keys():
        raise ValueError(f"{name!r} appears in both x and given; keep it in one")
    axes = {name: checks.floats(name, values).ravel() for name, values in {**x, **given}.items()}
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    grid = {name: np.asarray(index.get_level_values(name)) for name in axes}
    questions: dict[str, dict[str, Any]] = {
        "joint": {"x": grid},
        "conditional": {"x": {k: grid[k] for k in x}, "given": {k: grid[k] for k in given}},
    }
    table = pd.DataFrame(index=index)
    for label, question in questions.items():
        table[label] = model.return_period(**question)
        if interval:
            ends = interval(**question)
            table[f"{label}_low"], table[f"{label}_high"] = ends
            table.attrs |= {"level": ends.level, "uncertainty": ends.uncertainty}
    return table
