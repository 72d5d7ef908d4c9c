"""Screening a record for outliers, serial dependence, jumps and trends."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcop._base import limits
from fastcop._base.errors import DataError, SizeError
from fastcop.inference.screening_tests import TESTS, Series

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Screening", "screen"]

_LEAST = 10
_ADVICE = {
    "outlier": "Check the value, and keep it unless it is an error.",
    "independence": "Intervals that assume independent floods may be too narrow.",
    "jump": "Look for a change in the gauge or the basin.",
    "trend": (
        "Return periods from the whole record may not describe the present; model the trend with "
        "--trend, or in Python with trend= or covariates=."
    ),
    "trend in spread": "Return periods from the whole record may not describe the present.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Screening:
    """The result of `screen`.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each variable and test: ``variable``, ``test``, ``checks``, ``statistic``,
        ``pvalue``, ``passed`` and, where the test failed, its ``finding``.
    alpha : float
        The level of each test.
    n : int
        The length of the record.
    """

    table: pd.DataFrame
    alpha: float
    n: int

    @property
    def passed(self) -> bool:
        """Whether every test passed."""
        return bool(self.table["passed"].all())

    @property
    def warnings(self) -> list[str]:
        """One warning for each variable and kind of fault, naming the tests that found it."""
        failed = self.table[~self.table["passed"]]
        sentences = []
        for (variable, kind), rows in failed.groupby(["variable", "checks"], sort=False):
            tests = "; ".join(f"{row.test}, p = {row.pvalue:.2g}" for row in rows.itertuples())
            finding = rows["finding"].iloc[-1]
            sentences.append(f"The {variable} {finding} ({tests}). {_ADVICE[kind]}")
        return sentences

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values, ready for JSON."""
        return {
            "n": self.n,
            "alpha": self.alpha,
            "passed": self.passed,
            "tests": self.table.to_dict("records"),
            "warnings": self.warnings,
        }

    def _title(self) -> str:
        total, failed = len(self.table), int((~self.table["passed"]).sum())
        verdict = f"{failed} of {total} tests failed" if failed else f"all {total} tests passed"
        return f"Screening of {self.n} values at the {100 * self.alpha:g}% level: {verdict}"

    def _shown(self) -> pd.DataFrame:
        table = self.table
        shown = table[["variable", "test", "checks"]].assign(
            statistic=table["statistic"].map("{:.4g}".format),
            p=table["pvalue"].map(lambda p: f"{p:.3f}" if p >= 0.001 else "<0.001"),
            result=np.where(table["passed"], "passed", "FAILED: " + table["finding"]),
        )
        return shown if table["variable"].nunique() > 1 else shown.drop(columns="variable")

    def __repr__(self) -> str:
        columns = []
        for name, cells in self._shown().items():
            texts = [name, *cells]
            pad = str.rjust if name in ("statistic", "p") else str.ljust
            width = max(map(len, texts))
            columns.append([pad(text, width) for text in texts])
        rows = ("  ".join(row).rstrip() for row in zip(*columns, strict=True))
        return "\n".join([self._title(), *rows])

    def _repr_html_(self) -> str:
        return f"<p>{self._title()}</p>{self._shown().to_html(index=False, escape=True, border=0)}"


def screen(x: Any, *, alpha: float = 0.05) -> Screening:
    """Check that a record looks like independent draws from one distribution.

    Nine two-sided tests are run on each variable: Grubbs–Beck for an outlier; Wald–Wolfowitz,
    Anderson and Ljung–Box for serial dependence; Kruskal–Wallis and Pettitt for a jump; Spearman
    and Mann–Kendall for a trend; and Spearman for a trend in spread. Ties are allowed.

    Parameters
    ----------
    x : array_like, Series or DataFrame
        At least ten values in time order, or a column of them for each variable. Of a DataFrame,
        the columns of numbers are screened, and a column ``year`` orders and names the rows.
    alpha : float
        The level of each test by itself. Among nine tests one often fails by chance, so a
        failure is a reason to look, not to reject the record.

    Returns
    -------
    Screening
        With ``.table``, ``.passed``, ``.warnings`` and ``.to_dict()``.

    See Also
    --------
    VaryingMargin : A margin for a record that has a trend.
    analyze : The whole analysis, which screens the record first.

    Examples
    --------
    >>> fc.screen([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 13, 12, 13, 18, 14]).passed
    False
    """
    import pandas as pd

    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha must be between 0 and 1, such as 0.05; got {alpha!r}")
    variables, labels = _prepare(x)
    rows = []
    for name, values in variables.items():
        for title, (kind, test) in TESTS.items():
            statistic, p, finding = test(values, labels)
            ok = bool(p >= alpha)
            rows.append((name, title, kind, float(statistic), float(p), ok, "" if ok else finding))
    names = ["variable", "test", "checks", "statistic", "pvalue", "passed", "finding"]
    return Screening(pd.DataFrame(rows, columns=names), float(alpha), len(labels))


def _as_frame(x: Any) -> pd.DataFrame:
    import pandas as pd

    if isinstance(x, pd.Series):
        return x.to_frame("series" if x.name is None else x.name)
    if isinstance(x, pd.DataFrame | dict):
        frame = pd.DataFrame(x)
        years = [name for name in frame if str(name).strip().lower() == "year"]
        if years:
            frame = frame.set_index(years[0]).rename_axis("year").sort_index(kind="stable")
        frame = frame.infer_objects().select_dtypes("number")
        if frame.shape[1] == 0 or frame.columns.astype(str).has_duplicates:
            raise DataError("x needs at least one column of numbers, each with a name of its own")
        return frame
    array: Series = np.ma.filled(np.ma.asarray(x, dtype=float), np.nan)
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise DataError(f"x must have the shape (n,) or (n, d); got {array.shape}")
    names = ["series"] if array.ndim == 1 else [f"column {i}" for i in range(array.shape[1])]
    return pd.DataFrame(array, columns=names)


def _prepare(x: Any) -> tuple[dict[str, Series], list[str]]:
    """Return the variables by name, and for each row the words that locate it."""
    try:
        frame = _as_frame(x)
        limits.check_table(*frame.shape)
        variables = {str(name): frame[name].to_numpy(float, na_value=np.nan) for name in frame}
    except (DataError, SizeError):
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"x must hold numbers only ({error})") from None
    if len(frame) < _LEAST:
        raise DataError(f"screening needs at least {_LEAST} values; got {len(frame)}")
    index = frame.index
    if index.dtype.kind == "M":
        labels = [f"on {day}" for day in index.strftime("%Y-%m-%d")]
    elif index.name == "year":
        labels = [f"in {year}" for year in index]
    else:
        labels = [f"at index {label}" for label in index]
    for name, values in variables.items():
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            raise DataError(f"the {name} is {values[row]} {labels[row]}; drop or correct that row")
        if values.min() == values.max():
            raise DataError(f"the {name} is constant at {values[0]:g}; leave it out")
    return variables, labels
