import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastcop as fc
from fastcop import plots
from fastcop.margins import Gumbel

MARGINS = {"peak": Gumbel(3700, 1500), "volume": Gumbel(8e4, 7e4)}
SKEWED = fc.Gumbel(2.0).rotate(90)  # not exchangeable, so a transposed grid shows


@pytest.fixture
def pair(floods):
    return floods[["peak", "volume"]]


def ranks(table):
    return table.rank().to_numpy() / (len(table) + 1)


def test_simulated_pairs_keep_variables_on_their_axes(floods, ax, drawn):
    model = fc.JointModel(fc.Gumbel(2.0), MARGINS)
    plots.simulated_pairs(model, floods, variables=["volume", "peak"], n=500, rng=3, ax=ax)
    assert_array_equal(drawn("observed").get_xydata(), floods[["volume", "peak"]])
    assert_array_equal(drawn("simulated").get_xydata(), model.sample(500, rng=3)[:, ::-1])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("volume (ft³/s·days)", "peak (ft³/s)")


def test_draws_out_of_view_are_counted(floods, ax, drawn):
    model = fc.JointModel(fc.Gumbel(2.0), MARGINS | {"peak": stats.pareto(1.0, scale=2000)})
    plots.simulated_pairs(model, floods, ax=ax)
    hidden = sum(not ax.viewLim.contains(*point) for point in drawn("simulated").get_xydata())
    assert hidden > 0
    assert f"({hidden} out of view)" in drawn("simulated").get_label()
    assert all(ax.viewLim.contains(*point) for point in drawn("observed").get_xydata())


def test_a_copula_is_drawn_against_ranks(pair, ax, drawn):
    plots.simulated_pairs(fc.Gumbel(2.0), pair, ax=ax)
    assert_allclose(drawn("observed").get_xydata(), ranks(pair))


def test_density_regions_hold_the_shares_of_their_labels(pair, ax, drawn):
    plots.copula_density(SKEWED, pair, ax=ax)
    z = stats.norm.ppf(SKEWED.sample(20_000, rng=0))
    outer = [max(path.to_polygons(), key=np.ptp) for path in ax.collections[0].get_paths()]
    shares = [Path(polygon).contains_points(z).mean() for polygon in outer]
    assert_allclose(shares, [0.99, 0.9, 0.75, 0.5], atol=0.011)  # three standard errors
    legend = ax.get_legend()
    labels = [text.get_text() for text in legend.get_texts()]
    colours = {
        n: h.get_facecolor() for n, h in zip(labels[:4], legend.legend_handles, strict=False)
    }
    assert_allclose([colours[f"{s}%"] for s in (99, 90, 75, 50)], ax.collections[0].get_facecolor())
    assert_allclose(drawn("observed").get_xydata(), stats.norm.ppf(ranks(pair)))


def test_uniform_density_changes_colour_at_its_levels(ax):
    plots.copula_density(SKEWED, scale="uniform", ax=ax)
    points = ax.collections[0].get_paths()[4].vertices
    density = SKEWED.pdf(points[np.all(np.abs(points - 0.5) < 0.45, axis=1)])
    assert set(np.round(density, 2)) == {1.0, 2.0}


def test_contours_lie_on_their_levels(pair, ax):
    plots.copula_contours(SKEWED, pair, levels=[0.6, 0.3], ax=ax)
    empirical, fitted = ax.collections
    u = ranks(pair)
    for level, steps, curve in zip(
        (0.3, 0.6), empirical.get_paths(), fitted.get_paths(), strict=True
    ):
        assert_allclose(SKEWED.cdf(curve.vertices), level, atol=1e-3)
        below, above = (
            np.all(u <= steps.vertices[:, None] + cell, axis=2).mean(axis=1)
            for cell in (-1 / 300, 1 / 300)
        )
        assert below.max() <= level <= above.min()


def test_chi_plot(pair, ax, drawn):
    plots.chi_plot(pair, ax=ax)
    assert_array_equal(drawn("observed").get_data(), fc.chi_plot_values(pair)[:2])
    assert_allclose(drawn("independent").get_bbox().intervaly, np.array([-1.78, 1.78]) / 76**0.5)


@pytest.mark.parametrize("dim", [2, 3])
def test_k_plot_of_equal_columns_follows_the_curve_of_perfect_dependence(ax, drawn, dim):
    plots.k_plot(np.tile(np.arange(300.0), (dim, 1)).T, ax=ax)
    expected, seen = drawn("observed").get_data()
    assert_allclose(np.interp(expected, *drawn("perfect").get_data()), seen, atol=0.01)


def test_lambda_plot(pair, ax, drawn):
    plots.lambda_plot(pair, fc.Gumbel(2.0), ax=ax)
    t, fitted = drawn("fitted").get_data()
    assert_allclose(fitted, t * np.log(t) / 2.0)
    assert_allclose(drawn("independence").get_ydata(), t * np.log(t))
    assert_array_equal(drawn("observed").get_ydata(), fc.lambda_plot_values(pair).empirical)


@pytest.mark.parametrize("reverse", [(), ("volume",)])
@pytest.mark.parametrize("kind", ["or", "and"])
def test_isolines_have_their_periods(floods, ax, drawn, kind, reverse):
    model = fc.JointModel(fc.Gumbel(2.0), MARGINS, 2.0, reverse=reverse)
    options = {"periods": [5, 200], "design_period": 30, "variables": ["volume", "peak"]}
    plots.isolines(model, floods, kind=kind, ax=ax, **options)
    for label, years in (("5-year", 5), ("200-year", 200), ("30-year", 30), ("most likely", 30)):
        volume, peak = drawn(label).get_data()
        u, v = stats.gumbel_r.cdf(peak, 3700, 1500), stats.gumbel_r.cdf(volume, 8e4, 7e4)
        v = 1 - v if reverse else v
        both = np.exp(-np.hypot(np.log(u), np.log(v)))
        assert_allclose(1 - both if kind == "or" else 1 - u - v + both, 0.5 / years, rtol=1e-6)
    event = model.design_event(30, kind=kind)
    assert_allclose(drawn("most likely").get_xydata(), [[event["volume"], event["peak"]]])
    points = [*drawn("observed").get_xydata(), *drawn("most likely").get_xydata()]
    assert all(ax.viewLim.contains(*point) for point in points)
    assert ("reversed" in ax.get_xlabel()) == bool(reverse)


@pytest.mark.parametrize("variables", [["peak", "volume"], ["volume", "peak"]])
@pytest.mark.parametrize("reverse", [(), ("volume",)])
@pytest.mark.parametrize("kind", ["or", "and"])
def test_the_band_is_the_bootstraps_and_holds_its_isoline(
    pair, ax, drawn, kind, reverse, variables
):
    fit = fc.JointModel.fit(pair, copula=fc.Plackett, margins=Gumbel, reverse=reverse)
    draws = fit.bootstrap(60, rng=0)
    plots.isolines(draws, periods=50, kind=kind, variables=variables, level=0.9, ax=ax)
    outline = drawn("90% band").get_xy()
    band = draws.isoline_band(50, kind=kind, n_points=25, level=0.9)
    assert_allclose(outline[1:26], band[[f"{name}_low" for name in variables]])
    assert_allclose(outline[28:53][::-1], band[[f"{name}_high" for name in variables]])
    assert Path(outline).contains_points(drawn(f"50-year {kind.upper()}").get_xydata()).all()
    # Each edge ends where one variable alone has the period.
    margin = lambda model: model.margins["peak"].isf(0.02)  # noqa: E731
    ends = outline[[0, 26, 27, 53], variables.index("peak")]
    for limit in draws.interval(margin, level=0.9):
        assert np.isclose(ends, limit).any()


def test_vine_trees_join_the_right_nodes(ax, drawn):
    g = fc.Gumbel(2.0)
    edges = [[g, g.rotate(90), fc.Gumbel(4.0)], [g, fc.Binned([0.5], [g, fc.Gumbel(1.25)])], [g]]
    plots.vine_trees(fc.Vine.cvine(edges, names=["a", "b", "c", "d"]), ax=ax)
    at = {text.get_position(): text.get_text() for text in ax.texts}
    assert len(at) == len(ax.texts) == 3 + 6 + 9  # titles, edges and nodes, none upon another
    joined = {frozenset(at[tuple(p)] for p in line.get_xydata()[[0, -1]]) for line in ax.lines}
    expected = ["a/b", "a/c", "a/d", "a, b/a, c", "a, b/a, d", "b, c | a/b, d | a"]
    assert joined == {frozenset(ends.split("/")) for ends in expected}
    column = {at[p] for p in at if p[0] == drawn("_0, 2").get_xdata()[-1]}
    assert {"c", "Gumbel 90°\nτ = −0.50"} <= column
    assert "2 bins\nτ = 0.50, 0.20" in at.values()


def test_one_tree_of_a_joint_model(ax):
    vine = fc.Vine.dvine([[fc.Gumbel(2.0)] * 2, [fc.Gumbel(1.25)]])
    plots.vine_trees(fc.JointModel(vine, dict.fromkeys("qvd", Gumbel(0, 1))), tree=2, ax=ax)
    assert {t.get_text() for t in ax.texts} == {"tree 2", "q, v", "v, d", "Gumbel\nτ = 0.20"}
