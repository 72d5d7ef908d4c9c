import pytest

import fastcop as fc


@pytest.fixture
def gauges(tmp_path):
    """Three tables of floods in a folder, and the options of a quick analysis."""
    folder = tmp_path / "gauges"
    folder.mkdir()
    model = fc.JointModel(fc.Gumbel(2), [fc.margins.Gumbel(100, 20), fc.margins.Gumbel(900, 99)])
    for seed, name in enumerate(["a", "b", "c"]):
        rows = [
            f"{1950 + k},{p:.3f},{v:.3f}" for k, (p, v) in enumerate(model.sample(40, rng=seed))
        ]
        (folder / f"{name}.csv").write_text("\n".join(["year,peak,volume", *rows, ""]))
    return folder, ["--margins=gumbel", "--copula=gumbel", "--resamples=40", "--simulations=1e4"]
