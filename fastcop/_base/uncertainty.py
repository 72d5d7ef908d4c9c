"""What intervals say of themselves, and when a period is too long to trust."""

import numpy as np
from numpy.typing import ArrayLike

from fastcop._base.errors import warn

MONTE_CARLO = "Monte Carlo error only"
SHORT_RECORD = "uncertainty from the length of the record"

FAR = 10
BEYOND_RECORD = "years of record; it rests on the chosen families, not on observed events"


def caution_beyond(periods: ArrayLike, record_years: float | None) -> None:
    """Warn of a period more than FAR times as long as the record."""
    longest = np.max(np.asarray(periods, dtype=np.float64), initial=0.0)
    if record_years and longest > FAR * record_years:
        beyond = f"more than {FAR} times beyond the {record_years:.0f}"
        warn(f"a return period lies {beyond} {BEYOND_RECORD}")
