"""Saad et al. (2014): nested copulas of the Richelieu's spring peak and the weather before it.

Recomputes the periods of the 2011 flood and tests the paper's sampler, then runs the method on
a record. Given a MOPEX file (.dly) or --weather, it joins the peak to climate indices;
otherwise to volume and duration.
"""

import numpy as np
from common import arguments, compare, load_floods, show

import fastcop as fc
from fastcop import margins, records

CANDIDATES = ["gev", "gamma", "inverse-gamma", "lognormal", "gumbel"]
INDICES = ["prec_total_Nov-Mar", "prec_solid_DJF", "frost_thaw_DJF"]
INDICES += ["prec_liquid_MAM", "sdii_liquid_MAM", "p90_liquid_MAM"]

# The univariate periods of 2011, from section 4.1. They stand in for the margins of Table 3,
# which has too few digits: an exponential variable exceeds ln T once in T years.
PERIODS = {"peak": 90, "duration": 22, "rain": 260, "winter": 14}
EVENT = {name: np.log(period) for name, period in PERIODS.items()}


def joined(copula, *names):
    return fc.JointModel(copula, dict.fromkeys(names, margins.Exponential(1)))


def printed_sampler(inner, outer, n):
    """Draw by the paper's Clayton recipe, which takes C(u1, u2) for a uniform variable."""
    rng = np.random.default_rng(0)
    pair = fc.Clayton(inner).sample(n, rng=rng)
    link = rng.exponential(size=n) / (fc.Clayton(inner).cdf(pair) ** -outer - 1)
    return np.column_stack([pair, (1 + rng.exponential(size=n) / link) ** (-1 / outer)])


def paper():
    exact, n = fc.Nested(fc.Clayton, (1.0, [(3.0, [0, 1]), 2])), 1_000_000
    recipe, draws = printed_sampler(3.0, 1.0, n), exact.sample(n, rng=0)
    measures = {
        "mean of u3": lambda u: u[:, 2].mean(),
        "tau of u1 and u3": lambda u: fc.kendall_tau(u[:100_000, [0, 2]]),
        "share with all above 0.9": lambda u: (u > 0.9).all(axis=1).mean(),
    }
    rows = [(name, f"{measure(recipe):.3g}", measure(draws)) for name, measure in measures.items()]
    rows.append(("closed form for all above 0.9", "-", exact.sf([0.9, 0.9, 0.9])))
    compare("The printed sampler and an exact one", rows)

    peak, duration, rain, winter = ({name: x} for name, x in EVENT.items())
    with_duration = joined(fc.Clayton.from_tau(0.483), "peak", "duration")  # tau from Table 5
    with_rain = joined(fc.Clayton.from_tau(0.352), "peak", "rain")
    inner, outer = (fc.Clayton.from_tau(tau).theta for tau in (0.360, (0.352 + 0.287) / 2))
    three = joined(fc.Nested(fc.Clayton, (outer, [(inner, [0, 1]), 2])), "peak", "winter", "rain")
    usual_rain = {"rain": np.log(2)}
    rows = [
        ("peak, by the margin of Table 3", 90, margins.LogNormal(6.8, 0.2).return_period(1550)),
        ("peak and duration", 960, with_duration.return_period(peak | duration)),
        ("duration given peak", 11, with_duration.return_period(duration, given=peak)),
        ("peak given 2-year rain", 43, with_rain.return_period(peak, given=usual_rain)),
        ("peak given rain", 31, with_rain.return_period(peak, given=rain)),
        ("peak given winter", 40, three.return_period(peak, given=winter)),
        ("peak, rain and winter", "7140-50000", three.return_period(peak | rain | winter)),
        ("peak given rain and winter", "7-52", three.return_period(peak, given=rain | winter)),
    ]
    compare("Periods of 2011 in years: section 4.2.2 and Table 7", rows)


def with_climate(floods, weather):
    """Screen the climate indices, and return them beside the peaks."""
    seasons = ["DJF", "Nov-Mar", "MAM"]
    indices = records.climate_indices(records.read_weather(weather), season=seasons)[INDICES]
    table = floods.set_index("year")[["peak"]].join(indices, how="inner").dropna()
    print(f"{len(table)} years have a flood and every index.")
    anomalies = records.standardized_anomalies(table).nlargest(5, "peak")
    show("Standardised anomalies in the years of the largest peaks", anomalies.round(2), index=True)
    show("Kendall screening", records.kendall_screening(indices, floods, variables=["peak"]))
    return table


def study(table):
    reverse = [name for name in table if fc.kendall_tau(table[["peak", name]]) < 0]
    nested = ["nested-clayton", "nested-frank"]
    chosen = {name: fc.select_margin(table[name], candidates=CANDIDATES).best for name in table}
    fit = fc.JointModel.fit(
        table, copula=nested, margins=chosen, method="itau", criterion="kendall", reverse=reverse
    )
    show("Distance between Kendall functions", fit.copula_selection.table)
    print(fit.model)

    def levels(name, periods):
        margin, p = chosen[name].model, 1 / (fit.model.events_per_year * np.array(periods))
        return margin.ppf(p) if name in reverse else margin.isf(p)

    event = {name: levels(name, 20) for name in table}
    draws = fit.bootstrap(n_resamples=200, rng=0)
    simulated = fit.model.simulate_return_period(event, n=10**6, rng=0).interval()
    sampled = draws.return_period_interval(event)
    rows = [
        ("closed form", "-", fit.model.return_period(event)),
        ("Monte Carlo error of a million draws, low", "-", simulated.low),
        ("Monte Carlo error of a million draws, high", "-", simulated.high),
        ("uncertainty of the record, low", "-", sampled.low),
        ("uncertainty of the record, high", "-", sampled.high),
    ]
    compare("All three at their 20-year values: years, 95% intervals", rows)

    conditions = {name: levels(name, [2, 20]) for name in table if name != "peak"}
    scenarios = draws.scenario_table({"peak": levels("peak", [5, 25])}, conditions)
    show("Scenarios, with the record's uncertainty", scenarios.reset_index())


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--weather", help="daily precipitation and temperature for the record")
    options = parser.parse_args()
    paper()
    weather = options.weather
    if options.record and options.record.endswith(".dly"):  # MOPEX holds flow and weather
        weather = weather or options.record
    if weather:
        floods = load_floods(options.record or weather, ["year", "peak"], season="Mar-Jun")
        table = with_climate(floods, weather)
        for index in ("p90_liquid_MAM", "frost_thaw_DJF"):  # as in Tables 8 and 9
            study(table[["peak", "prec_total_Nov-Mar", index]])
    else:
        study(load_floods(options.record, season="Mar-Jun")[["peak", "volume", "duration"]])
