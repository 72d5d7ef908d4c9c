import numpy as np
import pytest

from fastcop._kernels.numerics import tiles

SIZES = [1, 2, 3, 4, 5, 6, 7, 9, 63, 64, 65, 130]


@pytest.mark.parametrize("d", SIZES)
@pytest.mark.parametrize("length", [0, 1, 7, 37])
def test_products_are_added_to_the_lower_triangle_alone(d, length):
    rng = np.random.default_rng(d)
    (a, b), start = rng.standard_normal((2, d, 40)), rng.standard_normal((d, d))
    out = start.copy()
    tiles.add_products(a, b, 40, length, out, d)
    np.testing.assert_allclose(out, start + np.tril(a[:, :length] @ b[:, :length].T), atol=1e-13)


@pytest.mark.parametrize("d", SIZES)
def test_the_factor_is_that_of_lapack(d):
    x = np.random.default_rng(d).standard_normal((d, 2 * d + 3))
    matrix = x @ x.T / x.shape[1]
    expected, found = np.linalg.cholesky(matrix), matrix.copy()
    least = tiles.cholesky_in_place(found, d)
    np.testing.assert_allclose(found, expected + np.triu(matrix, 1), atol=1e-13)
    assert least == pytest.approx(expected.diagonal().min() ** 2)


@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("pivot", [0.0, -1.0, np.nan])
def test_a_bad_pivot_is_found_in_any_place(place, pivot):
    matrix = np.eye(7)
    matrix[place, place] = pivot
    assert tiles.cholesky_in_place(matrix, 7) == 0.0
