"""A Monte Carlo study of how well a short record fixes a copula's parameter.

Draws records from a Gumbel copula, refits it by two estimators, and reports the bias, the RMSE
and how often two standard errors either side of the estimate hold the truth.
"""

import argparse

import fastcop as fc

GRID = {"theta": [1.5, 3.0], "n": [30, 100], "method": ["itau", "mpl"]}


def replicate(rng, theta, n, method):
    fit = fc.Gumbel.fit(fc.Gumbel(theta).sample(n, rng=rng), method=method)
    estimate, error = fit.params["theta"], fit.stderr["theta"]
    return {"estimate": estimate, "low": estimate - 1.96 * error, "high": estimate + 1.96 * error}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500, help="for each cell of the grid")
    parser.add_argument("--jobs", type=int, help="worker processes (default: one for each core)")
    parser.add_argument("--checkpoint", help="a file from which an interrupted study resumes")
    options = parser.parse_args()

    study = fc.run_study(
        replicate,
        GRID,
        n_replicates=options.replicates,
        rng=0,
        n_jobs=options.jobs,
        checkpoint=options.checkpoint,
    )
    summary = fc.studies.summarize_study(
        study, estimate="estimate", truth="theta", interval=("low", "high")
    )
    columns = [*GRID, "bias", "bias_se", "rmse", "coverage", "coverage_se", "n_missing"]
    print(summary[columns].to_string(index=False, float_format="{:.3f}".format))
