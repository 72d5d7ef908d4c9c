"""What every plot promises."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import fastcop as fc
from fastcop import plots
from fastcop.margins import Gumbel

A, B = r"$\oops{$", "_a $x^2$\x1b"  # the first is an error as mathtext
COPULA, MARGIN = fc.Gumbel(2.0), Gumbel(0.0, 1.0)
MODEL = fc.JointModel(COPULA, {A: MARGIN, B: MARGIN})
TABLE = pd.DataFrame(np.random.default_rng(0).gumbel(size=(30, 2)), columns=[A, B])
FLOW = pd.Series(np.arange(50.0), pd.date_range("2000-01-01", periods=50))
FLOW.attrs["unit"] = A
VINE = fc.Vine.dvine([[COPULA, COPULA], [COPULA]], names=[A, B, "c"])

CALLS = {
    "hydrograph": (FLOW,),
    "event_series": (TABLE, A),
    "return_levels": (MARGIN, TABLE[A]),
    "qq_plot": (MARGIN, TABLE[A]),
    "pp_plot": (MARGIN, TABLE[A]),
    "probability_plot": (MARGIN, TABLE[A]),
    "simulated_pairs": (MODEL, TABLE),
    "copula_density": (COPULA, TABLE),
    "copula_contours": (COPULA, TABLE),
    "chi_plot": (TABLE,),
    "k_plot": (TABLE,),
    "lambda_plot": (TABLE, COPULA),
    "isolines": (MODEL, TABLE),
    "vine_trees": (VINE,),
    "frequency_curve": (Gumbel.fit(TABLE[A]),),
    "design_hydrographs": (dict.fromkeys((A, B), fc.FloodShapes.standard().hydrograph(900, 4000)),),
}
# These draw a reservoir or a compound model, and run in the docs and in the reports.
IN_REPORTS = {"stage_frequency", "compound_isolines", "response_frequency"}
NAMELESS = ("frequency_curve", "pp_plot", "chi_plot", "k_plot", "lambda_plot")


def test_no_plot_is_left_out():
    assert set(plots.__all__) == CALLS.keys() | IN_REPORTS


@pytest.mark.parametrize("name", CALLS)
def test_names_stay_text_and_nothing_else_changes(name, ax):
    settings, table = matplotlib.rcParams.copy(), TABLE.copy()
    assert getattr(plots, name)(*CALLS[name], ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")
    texts = "\n".join(text.get_text() for text in ax.findobj(Text))
    assert (A in texts) == (name not in NAMELESS)
    assert "\x1b" not in texts
    assert [k for k in settings if k != "backend" and settings[k] != matplotlib.rcParams[k]] == []
    pd.testing.assert_frame_equal(TABLE, table)


def test_without_axes_a_pyplot_figure_opens():
    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    ax = plots.chi_plot(TABLE)
    assert plt.gcf() is ax.figure
    plt.close(ax.figure)


def test_an_unconverged_fit_is_not_drawn_in_silence(ax):
    fit = fc.FitResult(MARGIN, "mle", 0.0, 30, 2, converged=False)
    with pytest.warns(fc.FastcopWarning, match="did not converge"):
        plots.qq_plot(fit, TABLE[A], ax=ax)


@pytest.mark.parametrize(
    ("name", "arguments", "options", "message"),
    [
        ("hydrograph", (FLOW, TABLE), {}, "peak_date"),
        ("hydrograph", ([1.0, 2.0],), {}, "Series"),
        ("event_series", (TABLE, "peak"), {}, "not 'peak'"),
        ("qq_plot", (Gumbel, TABLE[A]), {}, "must be a fastcop margin"),
        ("qq_plot", (MARGIN, [1.0, np.nan, 3.0]), {}, "NaN"),
        ("return_levels", (MARGIN,), {"longest": 0.5}, "longer than"),
        ("probability_plot", (MARGIN, TABLE[A]), {"paper": "log"}, "paper"),
        ("copula_density", (VINE,), {}, "two variables"),
        ("copula_density", (COPULA, TABLE.assign(c=range(30))), {}, "two columns, not 3"),
        ("copula_contours", (COPULA, TABLE), {"levels": [50]}, "level"),
        ("simulated_pairs", (VINE, TABLE), {}, "lacks 'c'"),
        ("simulated_pairs", (VINE, TABLE.assign(c=range(30))), {}, "must name two"),
        ("isolines", (COPULA,), {}, "JointModel"),
        ("isolines", (MODEL, TABLE[[A]]), {}, "a column"),
        ("isolines", (MODEL,), {"periods": []}, "at least one"),
        ("isolines", (MODEL,), {"kind": "xor"}, "kind"),
        ("vine_trees", (COPULA,), {}, "must be a Vine"),
        ("vine_trees", (VINE,), {"tree": 3}, "from 1 to 2"),
        ("k_plot", (TABLE,), {"ax": Figure()}, "one matplotlib Axes"),
    ],
)
def test_bad_input_is_named(name, arguments, options, message, ax):
    with pytest.raises(ValueError, match=message):
        getattr(plots, name)(*arguments, **{"ax": ax} | options)
