import platform
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from fastcop._kernels.copulas.families import clayton, frank, gumbel
from fastcop._kernels.numerics import philox
from fastcop._kernels.special import folded, normal, student_t, vmath
from tests.kernels.processes import PACKAGE, POSIX, python


@pytest.mark.parametrize(
    ("kernel", "loops"),
    [
        (vmath.exp_in_place, 2),
        (vmath.log_in_place, 2),
        (folded.minus_logs, 2),
        (normal.normal_cdfs, 1),
        (normal.normal_quantiles, 2),
        (normal.normal_pairs, 2),
        (philox.uniform_pairs, 1),
        (student_t.t_quantiles, 5),
        (clayton.sample, 5),
        (gumbel.sample, 4),
        (gumbel.norm_parts, 3),
        (frank.hinv, 4),
    ],
    ids=lambda value: getattr(value, "symbol", "").removeprefix("fastcop._kernels."),
)
def test_hot_loops_are_vectorised(kernel, loops):
    # A block of instructions that stores vectors and branches back to itself.
    blocks = re.findall(r"^([\w.]+):.*\n((?:  .*\n)+)", kernel.llvm(), re.MULTILINE)
    vector = [
        label
        for label, body in blocks
        if re.search(r"store <\d+ x", body) and re.search(rf"label %{re.escape(label)}[,\n]", body)
    ]
    assert len(vector) >= loops


SMALL_JOB = """
import numpy as np
from fastcop._kernels.runtime import jit
from fastcop._kernels.special import vmath
out = np.ones(1)
vmath.exp_in_place(out, 1)
print(jit.compiled.count(vmath.exp_in_place.symbol), round(out[0], 4))
"""


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "fastcop", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_the_cache_notices_an_edited_callee_and_survives_damage(checkout):
    def run():
        return python(SMALL_JOB, checkout, NUMBA_CACHE_DIR=str(checkout / "cache"))

    assert [run(), run()] == ["1 2.7183", "0 2.7183"]
    (entry,) = checkout.glob("cache/*/*exp_in_place*.kernel")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert run() == "1 2.7183"
    with (checkout / "fastcop/_kernels/special/coefficients.py").open("a") as file:
        file.write("EXP = (0.0, 0.0)\n")
    assert run() == "1 2.6137"


def test_without_a_writable_folder_kernels_run_uncached(checkout):
    # A file in the way stops even a superuser from making the folders.
    (checkout / "fastcop/_kernels/__pycache__").touch()
    (checkout / "home").touch()
    nowhere = {
        "HOME": str(checkout / "home"),
        "XDG_CACHE_HOME": str(checkout / "home"),
        "NUMBA_CACHE_DIR": "",
    }
    assert python(SMALL_JOB, checkout, **nowhere) == "1 2.7183"
    assert not list(checkout.rglob("*.kernel"))


def test_first_use_from_many_threads_is_lazy_and_a_second_process_compiles_nothing(tmp_path):
    script = """
import sys
from concurrent.futures import ThreadPoolExecutor
import fastcop as fc
from fastcop._kernels.runtime import machine

made, make = [], machine.machine_code
machine.machine_code = lambda module: made.append(module) or make(module)

def job(_):
    return fc.Gumbel.fit(fc.Gumbel(2).sample(40_000, rng=0)).model.theta

assert len(set(ThreadPoolExecutor(4).map(job, range(4)))) == 1
assert not {"pandas", "matplotlib", "scipy.stats"} & set(sys.modules)
from fastcop._kernels.runtime.jit import compiled
assert len(set(compiled)) == len(compiled)
assert not [name for name in compiled if "clayton" in name or "nested" in name or "hinv" in name]
print(len(made))
"""
    first, second = (int(python(script, NUMBA_CACHE_DIR=str(tmp_path))) for _ in range(2))
    assert first > 0 == second


@POSIX
def test_threads_work_after_a_fork():
    script = """
import multiprocessing
import fastcop as fc

def job(seed):
    return fc.Gumbel(2).sample(100_000, rng=seed, n_jobs=2).sum()

expected = [job(0), job(1)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(job, [0, 1]).get(120) == expected)
"""
    assert python(script) == "True"


@POSIX
def test_an_interrupt_stops_a_stream_that_would_run_for_days():
    script = """
import signal
import fastcop as fc
from fastcop._base import progress

signal.signal(signal.SIGINT, signal.default_int_handler)
model = fc.JointModel(fc.Gumbel(2), [fc.margins.Gumbel(0, 1)] * 2)
try:
    with progress.listening(lambda label, *_: label == "simulating" and print(label, flush=True)):
        model.simulate_return_period([3, 3], n=10**14, n_jobs=2)
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=PACKAGE.parent, stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "simulating\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0].endswith("stopped\n")
        finally:
            child.kill()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_a_processor_without_avx_or_fma_gives_the_same_numbers(tmp_path):
    script = """
import fastcop as fc
u = fc.StudentT(0.5, 3.3).sample(300, rng=0)
print(*u[-1], *fc.Gumbel(3).logpdf(u[:5]))
"""
    generic = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    native, plain = (np.array(python(script, **env).split(), dtype=float) for env in ({}, generic))
    np.testing.assert_allclose(plain, native, rtol=1e-12)
