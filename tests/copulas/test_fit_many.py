import pickle
import warnings

import numpy as np
import pytest

import fastcop as fc
from fastcop.copulas.registry import FAMILIES


def samples(copula, m=6, n=80):
    return copula.sample(m * n, rng=1).reshape(m, n, copula.dim)


def assert_like_a_loop(family, x, **options):
    with warnings.catch_warnings(action="ignore", category=fc.FastcopWarning):
        fits, loop = family.fit_many(x, **options), [family.fit(one, **options) for one in x]
    np.testing.assert_allclose(fits.loglik, [fit.loglik for fit in loop], atol=1e-4)
    assert fits.converged.all() and fits.n_params == loop[0].n_params
    for index, fit in enumerate(loop):
        assert fits.at_boundary[index] == fit.at_boundary
        assert type(fits.model(index)) is type(fit.model)
        np.testing.assert_allclose(fits.model(index).cdf(x[0, :2]), fit.model.cdf(x[0, :2]), 1e-3)
    return fits, loop


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_family_gives_what_a_loop_gives(family):
    assert_like_a_loop(family, samples(fc.Gumbel(1.4)))


@pytest.mark.parametrize(
    ("family", "dim", "options"),
    [
        (fc.Clayton, 2, {"rotation": 180, "method": "ml"}),
        (fc.Gumbel, 2, {"rotation": 90}),
        (fc.Frank, 2, {"method": "itau"}),
        (fc.StudentT, 2, {"df": 4}),
        (fc.Gumbel, 4, {}),
        (fc.StudentT, 4, {}),
        (fc.Gaussian, 5, {"structure": "ar1"}),
        (fc.Gaussian, 4, {"structure": "factor"}),
        (fc.Gumbel, 2, {"weights": np.arange(80.0)}),
    ],
)
def test_options(family, dim, options):
    x = samples(fc.StudentT(-0.5 if options.get("rotation") == 90 else 0.5, 4, dim=dim))
    fits, loop = assert_like_a_loop(family, x, **options)
    for name, values in pickle.loads(pickle.dumps(fits)).params.items():
        np.testing.assert_allclose(values, [fit.params[name] for fit in loop], 1e-3)
    assert len(fits.table) == len(fits) == 6 and family.name in str(fits)


def test_tied_samples_are_treated_as_fit_treats_them():
    x = samples(fc.Clayton(1))
    x[3] = np.maximum(x[3], 0.6)
    with pytest.warns(fc.FastcopWarning, match="1 of the 6 samples"):
        fc.Clayton.fit_many(x)
    automatic, _ = assert_like_a_loop(fc.Clayton, x)
    averaged, _ = assert_like_a_loop(fc.Clayton, x, ties="average")
    assert np.flatnonzero(automatic.loglik != averaged.loglik).tolist() == [3]


def test_threads_change_nothing():
    x = samples(fc.Frank(3), m=300)
    one, two = (fc.Frank.fit_many(x, n_jobs=k).params["theta"] for k in (1, 2))
    assert one.tolist() == two.tolist()


def test_a_faulty_sample_is_named():
    x = samples(fc.Frank(3))
    with pytest.raises(fc.DataError, match=r"\(m, n, d\)"):
        fc.Frank.fit_many(x[0])
    x[4, 7, 1] = np.nan
    with pytest.raises(fc.DataError, match="sample 4, column 1 holds nan in row 7"):
        fc.Frank.fit_many(x)
    assert fc.Frank.fit_many(x, missing="drop").converged.all()
    x[2, :, 0] = 0.5
    with pytest.raises(fc.DataError, match="sample 2, column 0 is constant"):
        fc.Frank.fit_many(x, ties="average")


def test_bic_counts_rows_as_a_single_fit_does():
    x = fc.Gumbel(2).sample(200, rng=0).reshape(2, 100, 2)
    gaps = x.copy()
    gaps[1, :30, 0] = np.nan
    for data, options in ((x, {"weights": np.arange(1, 101)}), (gaps, {"missing": "drop"})):
        each = [fc.Gumbel.fit(sample, **options).bic for sample in data]
        assert fc.Gumbel.fit_many(data, **options).bic == pytest.approx(each)
