"""Measure how long Ctrl-C would wait in each heavy call, at sizes that take seconds or more.

python tools/interrupt_survey.py [word ...]

A timer signal asks for Python's attention a hundred times a second, and the longest time between
two answers is the longest that Ctrl-C could have waited. After a few seconds the call is really
interrupted. Words choose the calls that contain them. The status is 1 if a wait exceeds a second.
"""

import functools
import signal
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fastcop as fc

SECONDS, LIMIT = 3.0, 1.0
M, GUMBEL, GEV = fc.margins, fc.Gumbel(2), fc.margins.GEV(300, 90, 0.1)
RIVER = fc.JointModel(GUMBEL, {"peak": GEV, "volume": M.GEV(900, 250, 0.1)})
DEPTH = np.linspace(0.0, 30.0, 61)
DAM = fc.Reservoir(DEPTH, 4e6 * DEPTH + 3e5 * DEPTH**2, 120 * DEPTH**1.5, "si")
FLOOD = {"peak": 800, "volume": 2000}


@functools.lru_cache(maxsize=3)
def _made(make, *sizes):
    signal.setitimer(signal.ITIMER_REAL, 0)
    made = make(*sizes)
    WATCH.start()
    return made


def given(make):
    """Keep the making of an input out of the measurement."""
    return functools.partial(_made, make)


rows = given(lambda n, d=2: fc.Gumbel(1.5, dim=d).sample(n, rng=0))
tied = given(lambda n, d=2: np.maximum(fc.Gumbel(1.5, dim=d).sample(n, rng=0) - 0.3, 0.0))
values = given(lambda n: GEV.sample(n, rng=0))
floods = given(lambda n: pd.DataFrame(RIVER.sample(n, rng=0), columns=list(FLOOD)))
days = given(lambda n: pd.Series(GEV.sample(n, rng=0), pd.date_range("1700", periods=n, unit="s")))
matrix = given(lambda d: 0.5 ** np.abs(np.subtract.outer(range(d), range(d))))
dense = given(lambda d: fc.Gaussian(0.5 ** np.abs(np.subtract.outer(range(d), range(d)))))
vine = given(lambda d: fc.Vine.dvine([[fc.Frank(4 / t)] * (d - t) for t in range(1, d)]))
nested = given(lambda d: fc.Nested(fc.Gumbel, (1.5, [(2, [j, j + 1]) for j in range(0, d, 2)])))
own = given(
    lambda: fc.define_archimedean(
        "surveyed",
        generator=lambda t, theta: (1 + t) ** (-1 / theta),
        inverse=lambda u, theta: u**-theta - 1,
        theta=(0, np.inf),
    )
)

# Each call is made twice: with its small size to compile, and with its large one to measure.
CALLS = [
    (300, 10**7, lambda n: fc.pseudo_obs(rows(n))),
    (300, 10**7, lambda n: fc.kendall_tau(rows(n))),
    (300, 10**7, lambda n: fc.kendall_tau(rows(n), weights=rows(n)[:, 0])),
    (5, 3000, lambda d: fc.kendall_tau(rows(500, d))),
    (300, 10**7, lambda n: fc.correlations(rows(n), method="spearman")),
    (5, 5000, lambda d: fc.correlations(rows(5000, d), method="spearman")),
    (300, 10**8, lambda n: GUMBEL.sample(n)),
    (256, 2**25, lambda n: GUMBEL.sample(n, method="sobol")),
    (300, 3 * 10**7, lambda n: GUMBEL.sample_conditional(n, {0: 0.5})),
    (300, 3 * 10**7, lambda n: fc.StudentT(0.5, 4.5).cdf(rows(n))),
    (300, 3 * 10**7, lambda n: GUMBEL.inverse_rosenblatt(rows(n))),
    (300, 10**7, lambda n: fc.Gaussian(0.5).kendall_cdf(rows(n)[:, 0])),
    (3, 20_000, lambda d: fc.Joe(2, dim=d).logpdf(rows(300, d))),
    (3, 20_000, lambda d: fc.Gumbel(2, dim=d).rosenblatt(rows(300, d))),
    (3, 20, lambda d: fc.Frank(5, dim=d).sf(rows(10**5, d))),
    (3, 5000, lambda d: fc.Gaussian(matrix(d))),
    (3, 5000, lambda d: dense(d).sample(5000)),
    (3, 5000, lambda d: dense(d).logpdf(rows(5000, d))),
    (5, 1000, lambda d: dense(d).cdf(np.full(d, 0.99))),
    (5, 50, lambda d: fc.StudentT(0.5, 4, dim=d).sf(rows(d, d), rtol=1e-5)),
    (300, 10**7, lambda n: fc.Gumbel.fit(rows(n)).stderr),
    (300, 10**7, lambda n: fc.StudentT.fit(rows(n))),
    (300, 10**7, lambda n: fc.Gumbel.fit(rows(n), method="itau").stderr),
    (300, 10**7, lambda n: fc.Frank.fit(rows(n), method="irho")),
    (300, 10**7, lambda n: fc.Gumbel.fit(tied(n))),
    (300, 10**7, lambda n: fc.Gumbel.fit(rows(n), weights=rows(n)[:, 0])),
    (300, 10**6, lambda n: fc.Gumbel.fit(rows(n), method="mcmc")),
    (300, 10**6, lambda n: fc.Gumbel.fit(rows(n), covariates={"theta": {"t": values(n)}})),
    (3, 3000, lambda d: fc.Gumbel.fit(rows(2000, d)).stderr),
    (3, 3000, lambda d: fc.Gaussian.fit(rows(4000, d))),
    (3, 3000, lambda d: fc.Gaussian.fit(rows(300, d), method="itau")),
    (3, 1500, lambda d: fc.StudentT.fit(rows(3000, d))),
    (3, 100, lambda d: fc.Gaussian.fit(rows(300, d)).cov),
    (3, 100, lambda d: fc.Gaussian.fit(tied(1000, d))),
    (9, 10**4, lambda d: fc.StudentT.fit(rows(2000, d), structure="factor", n_factors=3)),
    (3, 10**4, lambda d: fc.StudentT.fit(rows(2000, d), structure="ar1")),
    (3, 200_000, lambda m: fc.BB8.fit_many(rows(100 * m).reshape(m, 100, 2))),
    (300, 5 * 10**6, lambda n: fc.Frank.fit_many(rows(2 * n).reshape(2, n, 2))),
    (3, 10**5, lambda m: fc.Gumbel.fit_many(tied(100 * m).reshape(m, 100, 2))),
    (30, 10**7, lambda b: fc.Gumbel.fit(rows(100)).bootstrap(b).interval("theta")),
    (300, 10**6, lambda n: fc.Gumbel.fit(rows(n)).bootstrap(100)),
    (30, 10**7, lambda b: fc.bootstrap(rows(100), lambda x: x.mean(), n_resamples=b)),
    (300, 3 * 10**6, lambda n: fc.select_copula(rows(n))),
    (300, 10**6, lambda n: fc.select_copula(rows(n), criterion="cv")),
    (300, 10**6, lambda n: fc.select_copula(rows(n), criterion="kendall")),
    (30, 10**7, lambda b: fc.gof_test(fc.Gumbel, rows(100), n_resamples=b)),
    (300, 3 * 10**6, lambda n: fc.gof_test(fc.Gumbel, rows(n), n_resamples=20)),
    (100, 10**5, lambda n: fc.gof_test(fc.Gumbel, rows(n, 5), n_resamples=20)),
    (300, 10**5, lambda n: fc.gof_test(fc.Gumbel, rows(n), bootstrap="multiplier")),
    (300, 10**6, lambda n: fc.independence_test(rows(n, 3))),
    (300, 10**7, lambda n: fc.vuong_test(GUMBEL, fc.Frank(3), rows(n))),
    (300, 10**7, lambda n: fc.chi_plot_values(rows(n))),
    (300, 10**6, lambda n: fc.k_plot_values(rows(n))),
    (300, 10**7, lambda n: fc.lambda_plot_values(rows(n))),
    (300, 10**7, lambda n: fc.cfg_tail_dependence(rows(n))),
    (300, 3 * 10**6, lambda n: fc.Empirical(rows(n, 3)).cdf(rows(n, 3))),
    (300, 10**5, lambda n: fc.EmpiricalBeta(rows(n)).logpdf(rows(n))),
    (4, 300, lambda d: fc.Vine.fit(rows(500, d))),
    (300, 3 * 10**6, lambda n: fc.Vine.fit(rows(n, 3))),
    (3, 15, lambda d: fc.Vine.fit(rows(2000, d), families="frank", joint=True)),
    (3, 30, lambda d: fc.Vine.fit(tied(2000, d))),
    (4, 300, lambda d: vine(d).sample(10**5)),
    (4, 100, lambda d: vine(d).cdf(np.full(d, 0.95))),
    (4, 40, lambda d: fc.Nested.fit(rows(2000, d), family="gumbel")),
    (4, 1000, lambda d: nested(d).logpdf(rows(1000, d))),
    (50, 5000, lambda grid: fc.MinInfo.from_moments({(1, 1): 0.6}, grid=grid).sample(1)),
    (50, 5000, lambda grid: fc.MinInfo({(1, 1): 1.0}, grid=grid).cdf([0.5, 0.5])),
    (300, 10**7, lambda n: fc.MinInfo.fit(rows(n))),
    (300, 10**7, lambda n: own().fit(rows(n, 3))),
    (300, 10**8, lambda n: M.Gamma(0.1, 1).sample(n)),
    (300, 3 * 10**7, lambda n: M.InverseGaussian(1, 0.1).ppf(rows(n)[:, 0])),
    (300, 10**7, lambda n: M.GEV.fit(values(n)).stderr),
    (300, 10**7, lambda n: M.PearsonIII.fit(values(n))),
    (300, 10**7, lambda n: M.GEV.fit(values(n), method="lmoments")),
    (300, 10**6, lambda n: M.GEV.fit(values(n), method="bayes")),
    (300, 10**6, lambda n: M.GEV.fit(values(n), covariates={"loc": {"t": rows(n)[:, 0]}})),
    (300, 10**7, lambda n: M.Empirical(values(n)).cdf(values(n))),
    (3, 10**6, lambda m: M.GEV.fit_many(values(30 * m).reshape(m, 30))),
    (300, 3 * 10**6, lambda n: fc.select_margin(values(n))),
    (300, 3 * 10**6, lambda n: fc.choose_margin(values(n))),
    (30, 10**7, lambda b: fc.gof_test(M.GEV, values(50), n_resamples=b)),
    (50, 10**7, lambda b: M.return_levels(M.GEV.fit(values(50)), [100], n_resamples=b)),
    (300, 10**7, lambda b: M.predictive(M.GEV.fit(values(50)), n_draws=b).return_level(100)),
    (50, 10**4, lambda n: fc.bulletin17c(values(n)).return_levels([100])),
    (300, 10**6, lambda n: fc.screen(values(n))),
    (100, 10**6, lambda n: fc.JointModel.fit(floods(n))),
    (30, 10**7, lambda b: fc.JointModel.fit(floods(60)).bootstrap(b)),
    (30, 10**5, lambda b: fc.JointModel.fit(floods(60)).bootstrap(b).design_event_interval(100)),
    (30, 10**5, lambda b: fc.JointModel.fit(floods(60)).bootstrap(b).isoline_band(100)),
    (30, 10**6, lambda b: fc.JointModel.fit(floods(60)).bootstrap(b, interval="posterior")),
    (300, 3 * 10**7, lambda n: RIVER.sample(n)),
    (300, 10**7, lambda n: RIVER.return_period(floods(n))),
    (300, 10**7, lambda n: RIVER.return_period(floods(n), kind="kendall")),
    (300, 10**7, lambda n: RIVER.logpdf(floods(n))),
    (300, 10**7, lambda n: RIVER.isoline(100, n_points=n)),
    (300, 10**7, lambda n: RIVER.design_ensemble(100, n)),
    (10**4, 10**11, lambda n: RIVER.simulate_return_period(FLOOD, n=n)),
    (10**4, 10**10, lambda n: RIVER.simulate_return_period(FLOOD, n=n, method="importance")),
    (60, 10**5, lambda n: fc.analyze(floods(n))),
    (30, 10**6, lambda b: fc.analyze(floods(60), n_resamples=b)),
    (9000, 10**6, lambda n: fc.flood_events(days(n), method="pot", events_per_year=3)),
    (9000, 10**6, lambda n: fc.paired_events(days(n).rename("a"), days(n + 1).rename("b"))),
    (300, 10**7, lambda n: DAM.route(values(n), step_hours=1)),
    (3, 2 * 10**5, lambda m: DAM.route_many(values(200 * m).reshape(m, 200), 1.0)),
    (300, 10**7, lambda n: DAM.route_floods(values(n), values(n))),
    (10**4, 10**7, lambda n: fc.stage_frequency(RIVER, DAM, n=n)),
    (30, 10**7, lambda b: fc.studies.estimator_study(GUMBEL, 50, n_replicates=b)),
    (30, 10**7, lambda n: fc.studies.estimator_study(GUMBEL, n, n_replicates=4)),
    (30, 10**6, lambda b: fc.studies.gof_study(GUMBEL, fc.Frank, 50, n_resamples=b)),
    (50, 10**6, lambda b: fc.studies.coverage_study(RIVER, FLOOD, 50, n_resamples=b)),
]


class Watch:
    """The longest wait for a signal handler so far, and the line at which it ended."""

    def start(self):
        """Begin a measurement."""
        self.began = self.last = time.perf_counter()
        self.wait, self.place, self.stopped = 0.0, "", False
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)

    def note(self, frame):
        """Take the time since the last answer."""
        now = time.perf_counter()
        if now - self.last > self.wait:
            while frame.f_back and "fastcop" not in Path(frame.f_code.co_filename).parts:
                frame = frame.f_back
            while frame.f_back and "runtime" in Path(frame.f_code.co_filename).parts:
                frame = frame.f_back
            self.wait = now - self.last
            self.place = f"{frame.f_code.co_filename.rpartition('fastcop/')[2]}:{frame.f_lineno}"
        self.last = now

    def __call__(self, number, frame):
        """Answer the timer."""
        if not self.stopped:
            self.note(frame)
            if self.last - self.began > SECONDS:
                self.stopped = True
                raise KeyboardInterrupt


WATCH = Watch()


def measure(call, size):
    """Return the longest wait, counting the time that the real interruption takes."""
    WATCH.start()
    try:
        call(size)
    except KeyboardInterrupt:
        pass
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    WATCH.note(sys._getframe())
    return WATCH.wait, WATCH.place


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines, longest = Path(__file__).read_text().splitlines(), 0.0
    for small, large, call in CALLS:
        text = lines[call.__code__.co_firstlineno - 1].partition(": ")[2][:-2]
        if not sys.argv[1:] or any(word in text for word in sys.argv[1:]):
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            call(small)
            signal.signal(signal.SIGALRM, WATCH)
            wait, place = measure(call, large)
            longest = max(longest, wait)
            print(f"{wait:5.2f} s  {text}, at {large:,}", place * (wait > LIMIT / 2), flush=True)
    print(f"the longest wait is {longest:.2f} s")
    sys.exit(longest > LIMIT)
