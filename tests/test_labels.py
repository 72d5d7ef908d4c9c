"""Rates and units that ride on a table stay true when the table changes, or are asked for."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fastcop as fc
from fastcop._base import labels, series_units

DAYS = pd.date_range("1970-10-01", "2020-09-30")
FLOW = pd.Series(np.random.default_rng(0).gamma(0.2, 150, len(DAYS)), DAYS).ewm(halflife=3).mean()
PAIR = ["peak", "volume"]


@pytest.fixture(scope="module")
def pot():
    return fc.flood_events(FLOW, method="pot", events_per_year=3)


@pytest.fixture(scope="module")
def flow(tmp_path_factory):
    path = tmp_path_factory.mktemp("gauge") / "flow.csv"
    FLOW.round(2).rename("flow (cfs)").rename_axis("date").to_csv(path)
    return fc.read_flow(path)


def rate(table, **options):
    """The rate of a joint model of the table, and whether a warning spoke of it."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fit = fc.JointModel.fit(table, variables=PAIR, copula=fc.Frank, margins="gumbel", **options)
    return fit.model.events_per_year, any("events_per_year" in str(w.message) for w in seen)


def test_an_unchanged_table_keeps_its_rate_in_any_form(pot):
    for table in (pot, pot.sort_values("peak"), {name: pot[name] for name in PAIR}):
        assert rate(table) == (pytest.approx(3, abs=0.05), False)


def test_a_filtered_table_gets_the_rate_that_it_now_has(pot):
    third = pot.nlargest(len(pot) // 3, "peak")
    assert rate(third[PAIR]) == (pytest.approx(1, abs=0.05), True)
    late = pot[pot["year"] > 2000]
    assert rate(late) == (pytest.approx(len(late) / 20), True)
    assert rate(late[PAIR], events_per_year=2.5) == (2.5, False)
    for unclear in (late[PAIR], pd.concat([pot, pot])):
        with pytest.raises(fc.DataError, match="give events_per_year"):
            rate(unclear)


def test_some_years_of_annual_maxima_are_annual_maxima_but_the_largest_are_not():
    floods = fc.example_floods()
    assert rate(floods[PAIR].iloc[30:]) == rate(floods.sample(40, random_state=0)) == (1, False)
    assert rate(floods.nlargest(38, "peak")) == (0.5, True)


def test_a_cut_by_size_is_seen_after_converting_or_renaming():
    floods = fc.example_floods()[PAIR]
    swapped = floods.rename(columns={"peak": "volume", "volume": "peak"})
    for table in (floods * 0.0283, floods * 0.9, swapped, floods.astype("float32")):
        assert rate(table.nlargest(19, "peak").reset_index(drop=True)) == (0.25, True)
    for share in (0.12, 0.15, 0.19):
        kept = floods[floods["peak"] > floods["peak"].quantile(share)]
        assert rate(kept) == (len(kept) / len(floods), True)
    assert rate(np.log(floods).nlargest(19, "peak")) == (1, True)  # it cannot be told


def test_years_that_were_cut_out_of_the_middle_do_not_count(pot):
    ends = pot[(pot["year"] <= 1980) | (pot["year"] > 2005)]
    assert rate(ends) == (pytest.approx(len(ends) / 25, rel=0.05), True)
    summers = pot[pot["peak_date"].dt.month.between(4, 9)]
    assert rate(summers) == (pytest.approx(len(summers) / 50, rel=0.05), True)


def test_return_levels_use_the_rate_of_the_filtered_column(pot):
    fit = fc.margins.Gumbel.fit(pot["peak"].nlargest(len(pot) // 3))
    with pytest.warns(fc.FastcopWarning, match="events_per_year"):
        levels = fc.margins.return_levels(fit, [100], n_resamples=50, rng=0)
    assert levels.values[0] == pytest.approx(fit.model.return_level(100), rel=0.01)


def test_rows_dated_a_day_apart_are_not_one_a_year():
    table = pd.DataFrame(fc.Gumbel(2).sample(730, rng=0), DAYS[:730], PAIR)
    assert rate(table) == (pytest.approx(365.25), True)
    assert rate(table.set_axis(pd.date_range("1300", periods=730, freq="YS", unit="s"))) == (
        1,
        False,
    )


DAILY = pd.DataFrame(fc.Gumbel(2).sample(730, rng=0), columns=PAIR)
DATED = {
    "dates": lambda table, d: table.assign(date=d.date),
    "text": lambda table, d: table.assign(date=d.strftime("%Y-%m-%d")),
    "any name": lambda table, d: table.assign(Zeitpunkt=d),
    "zone": lambda table, d: table.set_index(d.tz_localize("Asia/Tokyo")),
    "periods": lambda table, d: table.set_index(d.to_period("D")),
    "level": lambda table, d: table.assign(site=1, when=d).set_index(["site", "when"]),
    "polars": lambda table, d: pl.from_pandas(table.assign(day=d)).cast({"day": pl.Date}),
    "xarray": lambda table, d: (
        table.set_index(d).to_xarray().convert_calendar("noleap", dim="index")
    ),
}


@pytest.mark.parametrize("dated", DATED.values(), ids=DATED)
def test_dates_are_found_however_they_are_written(dated):
    assert rate(dated(DAILY, DAYS[:730])) == (pytest.approx(365.25, rel=0.01), True)
    assert rate(dated(DAILY[:50], DAYS[100::365][:50])) == (1, False)


def test_dates_that_give_only_years_warn():
    for column in ({"water_year": DAYS[:730].year}, {"date": DAYS[:730].strftime("%d/%m/%Y")}):
        assert rate(DAILY.assign(**column)) == (1, True)


YEARLY = DAYS[100::365][:50]
NO_DATES_OF_EVENTS = {
    "day first": {"date": YEARLY.strftime("%d/%m/%Y")},
    "download": {"timestamp": DAYS[0], "date": "2024-01-01"},
    "revisions": {"revised": DAYS[[0, 9] * 25]},
    "remark": {"note": [""] * 49 + ["1972-06-22 Agnes"], "day": [""] * 49 + ["22 June 1972"]},
    "identifiers": {"id": [f"1234-{k % 12 + 1}-{k % 28 + 1}" for k in range(50)]},
    "clock": {"crest": pd.date_range("1900", periods=50, freq="10min")},
    "unknown dates": {"date": YEARLY.where(np.arange(50) >= 20)},
}


@pytest.mark.parametrize("columns", NO_DATES_OF_EVENTS.values(), ids=NO_DATES_OF_EVENTS)
def test_other_columns_neither_make_a_rate_nor_hide_one(columns):
    assert rate(DAILY[:50].assign(**columns)) == (1, False)
    others = {name: values for name, values in columns.items() if name != "date"}
    often = DAILY[:50].assign(**others, peak_date=DAYS[::122][:50])
    assert rate(often) == (pytest.approx(3, rel=0.01), True)


def test_stations_that_share_an_index_have_each_ones_rate():
    for when, right in ((YEARLY, 1), (YEARLY.year, 1), (DAYS[:50], 365.25)):
        index = pd.MultiIndex.from_product([["A", "B"], when], names=["site", "year"])
        assert rate(DAILY[:100].set_axis(index))[0] == pytest.approx(right)


def test_other_levels_of_an_index_are_not_always_stations():
    often = DAYS[::122][:120]
    for index in ([often.year, often], [np.arange(120), often], [often.strftime("%Y-%m")]):
        table = DAILY[:120].set_index([pd.Index(level) for level in index])
        assert rate(table) == (pytest.approx(3, rel=0.01), True)
    by_month = pd.MultiIndex.from_arrays([often.year, often.month], names=["year", "month"])
    assert rate(DAILY[:120].set_axis(by_month)) == (1, True)


def test_moving_the_dates_changes_no_unit(flow):
    for days in range(100, 4000, 300):
        assert series_units.current(flow["1975":"1975"].shift(days, freq="D"))[0] == "ft³/s"


def test_any_run_of_years_keeps_its_own_rate(pot):
    rounded = pot.assign(peak=pot["peak"].round(), volume=pot["volume"].round(-1))
    labels.stamp_table(rounded)
    for first in range(1976, 2010):
        late = rounded[rounded["year"] >= first]
        assert labels.rate_of(late).value == pytest.approx(len(late) / (2021 - first), rel=0.06)


CFS = 0.3048**3
INDEXES = {
    "short": lambda s: s["1990-01-01":"1990-01-20"],
    "periods": lambda s: s.to_period("D"),
    "dates": lambda s: s.set_axis(s.index.date),
    "text": lambda s: s.set_axis(s.index.strftime("%Y-%m-%d")),
    "future": lambda s: s.shift(30_000, freq="D"),
    "bare": lambda s: s.reset_index(drop=True),
}


@pytest.mark.parametrize("change", INDEXES.values(), ids=INDEXES)
def test_a_unit_follows_the_values_under_any_index(flow, change):
    assert series_units.current(change(flow))[0] == "ft³/s"
    assert series_units.current(pickle.loads(pickle.dumps(change(flow * CFS))))[0] == "m³/s"
    assert len(repr(flow.attrs)) < 2000


def test_plots_and_pairs_know_a_converted_flow(flow):
    floods = fc.flood_events(flow * CFS)
    ax = fc.plots.hydrograph(flow * CFS, floods)
    assert np.nanmax(ax.lines[0].get_ydata()) == pytest.approx(floods["peak"].max())
    samples = fc.paired_events((flow * CFS).rename("a"), flow.shift(1).rename("b"))
    assert samples["a"].attrs["units"] == {"a": "m³/s", "b": "ft³/s"}


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_a_reservoir_keeps_to_the_units_of_its_floods(flow, tmp_path):
    h = np.arange(31.0)
    dam = fc.Reservoir(100 + h, 200 * h, 7 * h**1.5, units="us")
    own, metric = (fc.flood_events(x, wave="single") for x in (flow, flow * CFS))

    def saved(model):
        fc.save(model, tmp_path / "model.json")
        return pickle.loads(pickle.dumps(fc.load(tmp_path / "model.json")))

    def curve(floods):
        fit = fc.JointModel.fit(floods, variables=PAIR, copula=fc.Gumbel, margins="lognormal")
        return fc.stage_frequency(saved(fit.model), dam, n=5000, rng=0).table([100])["stage"].item()

    wave = fc.FloodShapes.standard(metric).hydrograph(metric.iloc[0])
    assert curve(own) > 101 and dam.route((wave / CFS).iloc[::3])["stage"].max() > 101
    for call in (
        lambda: curve(metric),
        lambda: dam.route(wave.iloc[:120]),
        lambda: dam.route(1.5 * wave),
        lambda: dam.route(wave + 0.1 * wave.max()),
        lambda: dam.route_floods(metric["peak"], metric["volume"]),
        lambda: dam.route(flow["1990-01-01":"1990-01-20"] * CFS),
    ):
        with pytest.raises(fc.DataError, match="units disagree"):
            call()
    for call in (curve, fc.FloodShapes.standard):
        with pytest.raises(fc.DataError, match="volumes were rescaled"):
            call(own.assign(volume=own["volume"] * 24))
    acre_feet = own.assign(volume=own["volume"] * 1.9835)
    assert curve(acre_feet) == pytest.approx(curve(own), abs=0.01)
    acre_feet.attrs["units"]["volume"] = "acre-ft"
    labels.stamp_table(acre_feet)
    for floods, hours in ((own, 1), (acre_feet, 1.9835), (own[:20], 1), (acre_feet[-20:], 1.9835)):
        for a, b in ((1.3, 1.3), (0.5, 0.5), (1.3, 1), (1, 1.5)):
            peak, volume = a * floods["peak"], b * floods["volume"]
            right = dam.route_floods(peak.values, volume.values / hours)["stage"].values
            assert dam.route_floods(peak, volume)["stage"].values == pytest.approx(right, abs=1e-3)


@pytest.mark.filterwarnings("ignore::fastcop.FastcopWarning")
def test_daily_flows_on_any_calendar_are_cut_into_floods():
    times = xr.date_range("2000-10-01", periods=365 * 30, calendar="noleap", use_cftime=True)
    array = xr.DataArray(FLOW.values[: len(times)], {"time": times}, attrs={"units": "m3 s-1"})
    quick = {"variables": ["peak"], "n_resamples": 50}
    for source in (array, array.to_series(), FLOW[:"2000-09-30"].to_period("D")):
        assert fc.analyze(source, **quick).n_events == len(fc.flood_events(source)) == 30
    with pytest.raises(fc.DataError, match="unit is not known"):
        fc.flood_events(array / CFS, units="us")
    far = FLOW.set_axis((np.datetime64("12000-10-01") + np.arange(len(FLOW))).astype("M8[s]"))
    assert fc.FloodShapes.observed(far, fc.flood_events(far)).labels[0].startswith("120")
    with pytest.raises(fc.DataError, match="between 12000-10-01"):
        fc.flood_events(far.iloc[:200])


def test_a_converted_flow_is_not_converted_again(flow):
    once = fc.flood_events(flow, units="si")
    by_hand = fc.flood_events((flow * 0.0283)["1980":], units="si")
    assert by_hand["peak"].iloc[-1] == pytest.approx(once["peak"].iloc[-1], rel=1e-3)
    assert by_hand.attrs["units"]["peak"] == "m³/s"
    assert fc.flood_events(flow["1980":].clip(lower=1)).attrs["units"]["peak"] == "ft³/s"


def test_any_other_factor_makes_the_unit_unknown_until_it_is_stated(flow):
    scaled = flow * 3.0
    with pytest.raises(fc.DataError, match="unit is not known"):
        fc.flood_events(scaled, units="si")
    scaled.attrs["unit"] = "L/s"
    assert fc.flood_events(scaled, units="si").attrs["units"]["peak"] == "m³/s"
