"""Compare parametric and minimum-information vines on tables of annual floods.

Usage: python tools/mininfo_floods.py [EVENTS.csv ...]

The Tippecanoe floods that ship with fastcop come first. A file needs peak, volume and duration.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import fastcop as fc

FOLDS = 10
COLUMNS = ["peak", "volume", "duration"]
MODELS = {
    "parametric": {},
    "MinInfo": {"families": [fc.MinInfo]},
    "MinInfo, 4 bins": {"families": [fc.MinInfo], "bins": 4},
    "MinInfo, 4 bins, 4 bases each": {"families": [(fc.MinInfo, {"n_bases": 4})], "bins": 4},
}


def compare(river: str, x: np.ndarray) -> None:
    """Print a row for each model. All use the D-vine that has volume in the middle."""
    u, fold = fc.pseudo_obs(x), np.arange(len(x)) % FOLDS
    for label, options in MODELS.items():
        options = {"structure": "dvine", "order": [0, 1, 2], "method": "ml", **options}
        with warnings.catch_warnings(record=True) as flags:
            warnings.simplefilter("always")
            fit = fc.Vine.fit(u, **options)
            held_out = sum(
                fc.Vine.fit(u[fold != k], **options).model.logpdf(u[fold == k]).sum()
                for k in range(FOLDS)
            )
        periods = " | ".join(f"{1 / fit.model.sf([1 - 1 / t] * 3):.3g}" for t in (10, 100))
        print(
            f"| {river} | {label} | {fit.n_params} | {fit.loglik:.1f} | {fit.aic:.1f} | "
            f"{held_out:.1f} | {periods} | {len(flags)} |",
            flush=True,
        )


if __name__ == "__main__":
    header = ["river", "vine", "parameters", "log-likelihood", "AIC", "cross-validated"]
    print("| " + " | ".join([*header, "AND, T = 10", "AND, T = 100", "flagged fits"]) + " |")
    print("|---" * 9 + "|")
    compare("Tippecanoe", fc.example_floods()[COLUMNS].to_numpy(float))
    for path in sys.argv[1:]:
        compare(
            Path(path).stem.split("_")[0].title(), fc.read_events(path)[COLUMNS].to_numpy(float)
        )
