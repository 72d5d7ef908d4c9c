import numpy as np
import pytest
from scipy import stats

from fastcop._kernels.numerics.gamma_variates import log_gamma_variates
from fastcop._kernels.numerics.philox import (
    REPLICATE,
    key_of_values,
    philox,
    to_uniform,
    uniform_pairs,
)
from fastcop._kernels.numerics.seeds import sample_key
from fastcop._kernels.runtime.jit import BLOCK, Longs, kernel


@kernel
def encrypt(words: Longs) -> None:
    words[0], words[1] = philox(words[2], words[1], words[0])


@kernel
def uniform_of(word: int) -> float:
    return to_uniform(word)


@pytest.mark.parametrize(
    ("counter_and_key", "expected"),
    [  # the known-answer vectors published with Random123
        ([0] * 6, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 6, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_known_answers(counter_and_key, expected):
    words = np.array(counter_and_key, dtype="<u4")
    encrypt(words.view(np.int64))
    assert words[:4].tolist() == expected


def test_uniforms_never_reach_the_ends():
    assert (uniform_of(0), uniform_of(-1)) == (2.0**-53, 1 - 2.0**-53)


def draw(stream, row, n):
    out = np.empty((2, n))
    uniform_pairs(7, stream, row, out[0], out[1], n)
    return out


def test_rows_are_addressed_and_streams_independent():
    np.testing.assert_array_equal(draw(0, 2**32 - 50, 100)[:, 60:], draw(0, 2**32 + 10, 40))
    columns = np.vstack([draw(stream, 0, 100_000) for stream in (0, 1, REPLICATE)])
    assert min(stats.kstest(column, "uniform").pvalue for column in columns) > 1e-3
    assert np.abs(np.corrcoef(columns) - np.eye(6)).max() < 4 / np.sqrt(100_000)


@pytest.mark.parametrize("shape", [0.002, 0.3, 1.0, 2.5, 1e6])
def test_gamma_variates_have_the_gamma_distribution(shape):
    out = np.empty((400, BLOCK))
    for block, row in enumerate(out):
        log_gamma_variates(shape, 3, 0, block * BLOCK, row, BLOCK)
    assert stats.kstest(out.ravel(), stats.loggamma(shape).cdf).pvalue > 1e-3


def test_a_seed_gives_the_key_that_numpy_gives_it():
    seeds = [0, 1, 2**32 - 1, 2**32, 2**63 - 1, 2**63, 2**80]
    seeds += np.random.default_rng(0).integers(2**63, size=200).tolist()
    expected = [np.random.default_rng(seed).integers(-(2**63), 2**63) for seed in seeds]
    assert list(map(sample_key, seeds)) == expected


@pytest.mark.parametrize("offset", [0.0, 1e9])
def test_keys_from_values_give_uniforms_that_do_not_follow_the_values(offset):
    samples = offset + np.sort(np.random.default_rng(0).pareto(1.0, (4000, 10)), axis=1)
    keys, u, v = [key_of_values(x, 10) for x in samples], np.empty(4000), np.empty(1)
    assert len(set(keys)) == len(keys)
    for i, key in enumerate(keys):
        uniform_pairs(key, 0, 0, u[i:], v, 1)
    assert stats.kstest(u, "uniform").pvalue > 0.01
    assert stats.spearmanr(u, samples[:, -1]).pvalue > 0.01
