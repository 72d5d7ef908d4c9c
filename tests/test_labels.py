"""Rates and units that ride on a table stay true when the table changes, or are asked for."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastcop as fc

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


def test_years_alone_ask_for_the_rate_and_a_constant_date_says_nothing():
    for column in ({"water_year": DAYS[:730].year}, {"date": DAYS[:730].strftime("%d/%m/%Y")}):
        with pytest.raises(fc.DataError, match="give events_per_year"):
            rate(DAILY.assign(**column))
    assert rate(DAILY[:50].assign(date=DAYS[100::365][:50].strftime("%d/%m/%Y"))) == (1, False)
    assert rate(DAILY.assign(downloaded=DAYS[0])) == (1, False)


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
