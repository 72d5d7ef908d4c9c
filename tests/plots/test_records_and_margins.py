import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastcop as fc
from fastcop import plots
from fastcop.margins import Gumbel


@pytest.fixture
def flow():
    """Two water years with one wave each, and a gap of ten days."""
    series = pd.Series(10.0, pd.date_range("2000-10-01", "2002-09-30"))
    series["2001-03-01":"2001-03-03"] = [100.0, 300.0, 200.0]
    series["2002-04-10":"2002-04-11"] = [500.0, 50.0]
    series["2001-07-01":"2001-07-10"] = np.nan
    series.attrs["unit"] = "ft³/s"
    return series


def gringorten(n):
    return (np.arange(1, n + 1) - 0.44) / (n + 0.12)


def band_ends(band):
    """Return the positions of a filled band, and its low and high end at each."""
    ends = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
    return ends.min().index.to_numpy(), ends.min().to_numpy(), ends.max().to_numpy()


def test_hydrograph_marks_waves_peaks_threshold_and_gaps(flow, ax, drawn):
    assert plots.hydrograph(flow, fc.flood_events(flow, threshold=20.0), ax=ax) is ax
    assert_array_equal(drawn("daily flow").get_ydata(), flow)
    waves = drawn("flood wave").get_ydata()
    assert waves[~np.isnan(waves)].tolist() == [100, 300, 200, 500, 50]
    days = date2num(pd.to_datetime(["2001-03-02", "2002-04-10"]))
    assert_array_equal(drawn("peak").get_data(), [days, [300, 500]])
    assert list(drawn("threshold").get_ydata()) == [20, 20]
    (gap,) = drawn("gap").get_paths()
    assert_allclose(
        gap.get_extents().intervalx - date2num(np.datetime64("2001-07-01")), [-0.5, 9.5]
    )
    assert ax.get_ylabel() == "flow (ft³/s)"


def test_hydrograph_converts_the_flow_to_the_unit_of_the_events(flow, ax, drawn):
    plots.hydrograph(flow, fc.flood_events(flow, units="si"), ax=ax)
    assert np.nanmax(drawn("daily flow").get_ydata()) == pytest.approx(500 * 0.3048**3)
    assert max(drawn("peak").get_ydata()) == pytest.approx(500 * 0.3048**3)
    assert ax.get_ylabel() == "flow (m³/s)"


def test_hydrograph_of_a_slice_leaves_out_the_other_floods(flow, ax, drawn):
    plots.hydrograph(flow["2002":], fc.flood_events(flow), ax=ax)
    assert drawn("peak").get_ydata().tolist() == [500]
    assert ax.get_xlim()[0] > date2num(np.datetime64("2001-12-01"))


def test_missing_dates_break_the_line(flow, ax, drawn):
    plots.hydrograph(flow.dropna(), ax=ax)
    assert np.isnan(drawn("daily flow").get_ydata()).sum() == 10


@pytest.mark.parametrize("dated", [True, False])
def test_event_series(floods, ax, drawn, dated):
    plots.event_series(floods if dated else floods.drop(columns="year"), "volume", ax=ax)
    when = np.arange(76) + (1944 if dated else 1)
    assert_array_equal(drawn("observed").get_data(), [when, floods["volume"]])
    assert drawn("median").get_ydata()[0] == floods["volume"].median()
    assert ax.get_ylabel() == "volume (ft³/s·days)"


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("rate", [0.8, 1.0, 3.0])
def test_return_levels_follow_the_rate_and_the_dangerous_side(floods, ax, drawn, rate, reverse):
    x, twin = floods["peak"].copy(), stats.gumbel_r(3700, 1500)
    x.attrs["events_per_year"] = rate
    plots.return_levels(Gumbel(3700, 1500), x, reverse=reverse, longest=1000, ax=ax)
    years, levels = drawn("Gumbel").get_data()
    assert_allclose((twin.cdf if reverse else twin.sf)(levels), 1 / (rate * years))
    assert years.max() == pytest.approx(1000)
    years, values = drawn("observed").get_data()
    assert_array_equal(values, np.sort(x))
    assert_allclose(1 / (rate * years), gringorten(76) if reverse else 1 - gringorten(76))
    assert ax.get_xlim()[0] < years.min()


@pytest.mark.parametrize("reverse", [False, True])
def test_return_level_band_is_the_bootstrap_interval(floods, ax, drawn, reverse):
    fit, options = Gumbel.fit(floods["peak"]), {"level": 0.9, "n_resamples": 100, "rng": 4}
    plots.return_levels(fit, longest=50, events_per_year=2, reverse=reverse, ax=ax, **options)
    years, low, high = band_ends(drawn("90% interval"))
    expected = fc.margins.return_levels(fit, 1 / 0.99 if reverse else 100, **options)
    assert_allclose([years[-1], low[-1], high[-1]], [50, *expected.low, *expected.high])


def test_a_vast_band_leaves_the_frame_without_flattening_the_curve(floods, ax, drawn, monkeypatch):
    fit = Gumbel.fit(floods["peak"])

    def vast(fit, periods, **options):
        levels = fit.model.return_level(periods)
        return fc.margins.ReturnLevels(periods, levels, levels - 1, levels * 1e30, 0.95, 99, 0, 0)

    monkeypatch.setattr(fc.margins, "return_levels", vast)
    plots.return_levels(fit, ax=ax)
    top = ax.get_ylim()[1]
    assert top < 3 * drawn("Gumbel").get_ydata().max()
    assert top < band_ends(drawn("interval"))[2].min() < 1000 * top


def test_qq_plot(floods, ax, drawn):
    twin = stats.gumbel_r(3700, 1500)
    plots.qq_plot(Gumbel(3700, 1500), floods["peak"], ax=ax)
    assert_allclose(drawn("observed").get_data(), [twin.ppf(gringorten(76)), np.sort(floods.peak)])
    _, low, high = band_ends(drawn("95%"))
    assert_allclose([low[-1], high[-1]], twin.ppf(np.array([0.025, 0.975]) ** (1 / 76)))


def test_pp_plot_takes_a_scipy_distribution(floods, ax, drawn):
    twin = stats.gumbel_r(3700, 1500)
    plots.pp_plot(twin, floods["peak"], positions="weibull", ax=ax)
    expected = [np.arange(1, 77) / 77, twin.cdf(np.sort(floods["peak"]))]
    assert_allclose(drawn("observed").get_data(), expected)


@pytest.mark.parametrize(("paper", "family"), [("normal", stats.norm), ("gumbel", stats.gumbel_r)])
def test_probability_paper_straightens_its_family(floods, ax, drawn, paper, family):
    plots.probability_plot(family(4000, 1500), floods["peak"], paper=paper, ax=ax)
    z, values = drawn("fitted").get_data()
    assert_allclose(values, 4000 + 1500 * z, atol=1e-6)
    assert_allclose(drawn("observed").get_xdata(), family.ppf(gringorten(76)))
    percents = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert_allclose(100 * family.sf(ax.get_xticks()), percents)


def test_probability_plot_compares_candidates(floods, ax, drawn):
    selection = fc.select_margin(floods["peak"], candidates=["gumbel", "gamma"], alpha=0)
    plots.probability_plot(selection, floods["peak"], ax=ax)
    for name, fit in selection.fits.items():
        z, values = drawn(name).get_data()
        assert_allclose(fit.model.cdf(values), stats.norm.cdf(z))
