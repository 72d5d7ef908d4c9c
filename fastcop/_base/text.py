"""Keeping users' text as text, and numbers readable."""

import math
import re
from collections.abc import Iterable
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Replace the control characters that would command a terminal."""
    return _CONTROL.sub("\ufffd", text)


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before a CSV cell that a spreadsheet would run as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky else text


def figure(value: float, digits: int = 3) -> str:
    """Round to significant digits, with an exponent only for the very large or small."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    rounded = float(f"{value:.{digits}g}")
    if value == 0 or not 1e-4 <= abs(rounded) < 1e9:
        return f"{rounded:.{digits}g}"
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def listed(words: Iterable[str]) -> str:
    """Join words as in "peak, volume and duration"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def default_names(dim: int) -> list[str]:
    """Return the names of variables that have none."""
    return [f"x{j}" for j in range(dim)]


def day_text(stamp: Any) -> str:
    """Write the day of a time stamp, also beyond the year 9999."""
    return f"{stamp.year:04}-{stamp.month:02}-{stamp.day:02}"
