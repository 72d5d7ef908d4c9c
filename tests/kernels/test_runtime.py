"""Errors, memory, stamps and debug modes, on kernels small enough to compile at once."""

import math
import os
import pickle
import signal
import sys
import textwrap
import threading
import time

import cloudpickle
import numba
import numpy as np
import pytest
from numba.extending import overload

import fastcop as fc
from fastcop._base import limits
from fastcop._kernels.copulas.families import fgm, gumbel
from fastcop._kernels.runtime import cache, supervisor
from fastcop._kernels.runtime.jit import (
    Doubles,
    address_of,
    allow_interrupt,
    inline,
    kernel,
    prototype,
)
from fastcop._kernels.runtime.memory import heap, release
from fastcop._kernels.special import vmath
from fastcop._parallel import pool
from tests.kernels.processes import LINUX, POSIX, python


@prototype
def call_step(x: Doubles, n: int) -> float: ...


@kernel
def inner(x: Doubles, n: int) -> float:
    if n == 3:
        raise ValueError("not three")
    work = heap(n)
    work[0] = 2.0 * x[0]
    result = work[0]
    release(work)
    return result


@kernel
def outer(x: Doubles, n: int) -> float:
    held = heap(1)
    held[0] = call_step(address_of(inner), x, n)
    result = held[0]
    release(held)
    return result


@kernel
def endless(x: Doubles, by_prototype: int) -> None:
    for _ in range(10**11):
        if by_prototype:
            x[0] = call_step(address_of(inner), x, 1)
        else:
            allow_interrupt()


@pytest.mark.parametrize("run", [outer, outer.python], ids=["compiled", "python"])
def test_errors_reach_python_through_every_kernel(run):
    x = np.ones(1)
    with pytest.raises(ValueError, match="not three"):
        run(x, 3)
    for impossible in (2**55, 2**61, -1):  # more than any address space; eight times it wraps
        with pytest.raises(MemoryError, match="working memory"):
            run(x, impossible)
    assert run(x, 1) == 2.0


def test_more_than_the_free_memory_is_refused(tmp_path, monkeypatch):
    (tmp_path / "meminfo").write_text("MemAvailable:  900000 kB\nSwapFree:  100000 kB\n")
    monkeypatch.setattr(limits, "_MEMORY_INFO", tmp_path / "meminfo")
    with pytest.raises(MemoryError, match=r"1\.0 GiB"):
        outer(np.ones(1), 2**27)


def test_errors_reach_a_users_numba_function():
    @numba.njit
    def own(x, n):
        return outer(x.ctypes, n)

    assert own(np.ones(1), 1) == 2.0
    with pytest.raises(ValueError, match="not three"):
        own(np.ones(1), 3)
    with pytest.raises(MemoryError):
        own(np.ones(1), 2**55)


def test_a_kernel_can_call_back_into_python(monkeypatch):
    @kernel
    def quotient(a: int, b: int) -> int:
        return supervisor.ask(supervisor.CALL_BACK, 0, a, b, 0)

    monkeypatch.setattr(supervisor, "callbacks", [lambda a, b: a // b])
    for run in (quotient, quotient.python):
        assert run(7, 2) == 3
        with pytest.raises(ZeroDivisionError):
            run(7, 0)


def test_arguments_are_checked():
    for bad in (np.zeros(4, np.float32), np.zeros(8)[::2], np.zeros(4, ">f8"), [0.0], 1.0):
        with pytest.raises(TypeError, match="contiguous array of float64"):
            outer(bad, 1)
    with pytest.raises(TypeError, match="takes 2 arguments, not 1"):
        outer(np.ones(1))
    with pytest.raises(TypeError, match="integer"):
        outer(np.ones(1), 1.5)
    x = pickle.loads(pickle.dumps(np.ones(1)))  # its dtype is equal, but another object
    before = sys.getrefcount(x)
    assert outer(x, np.int32(1)) == 2.0 and sys.getrefcount(x) == before


def test_a_kernel_that_prints_is_refused():
    @kernel
    def talkative(x: float) -> float:
        print(x)
        return x

    with pytest.raises(TypeError, match="talkative uses print"):
        talkative(1.0)


def test_a_kernel_may_call_an_overload_that_is_inlined():
    def halved(x): ...

    @overload(halved, inline="always")
    def _(x):
        return lambda x: x / 2.0

    @kernel
    def quartered(x: float) -> float:
        return halved(halved(x))

    assert quartered(10.0) == 2.5


def test_a_missing_annotation_is_named():
    def no_result(x: Doubles): ...
    def no_argument(x, n: int) -> None: ...
    def unknown(flag: bool) -> None: ...

    for function, what in ((no_result, "its result"), (no_argument, "'x'"), (unknown, "'flag'")):
        with pytest.raises(TypeError, match=f"{function.__name__} must annotate {what}"):
            kernel(function)


@POSIX
@pytest.mark.parametrize("by_prototype", [0, 1])
def test_a_signal_ends_a_long_kernel_on_every_thread(by_prototype):
    _, threads = endless.address, set()

    def task(start, stop):
        threads.add(threading.get_ident())
        if len(threads) == 2:
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGUSR1)).start()
        endless(np.zeros(1), by_prototype)

    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    began = time.monotonic()
    try:
        with pytest.raises(KeyboardInterrupt):
            pool.map_ranges(task, 2, grain=1, n_jobs=2)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert time.monotonic() - began < 120  # the loops would take ten minutes and more


def scaling(factor):
    @inline
    def times(x):
        return factor * x

    @kernel
    def scaled(x: float) -> float:
        return times(x)

    return scaled


def test_kernels_of_one_factory_stay_apart_in_one_caller():
    double, triple = scaling(2.0), scaling(3.0)

    @kernel
    def both(x: float) -> float:
        return 10.0 * double(x) + triple(x)

    assert (both(1.0), double(1.0), triple(1.0)) == (23.0, 2.0, 3.0)


def test_a_pickled_kernel_leaves_its_address_behind():
    double = scaling(2.0)
    assert double.address
    twin = pickle.loads(cloudpickle.dumps(double))
    assert not twin._address and twin(4.0) == 8.0
    assert pickle.loads(pickle.dumps(vmath.total)) is vmath.total


def test_a_value_that_changes_under_an_inlined_function_is_not_cached():
    scope = {"inline": inline, "kernel": kernel, "C": 1.0}
    exec("@inline\ndef f(): return C\ndef g() -> float: return f()", scope)
    assert kernel(scope["g"])._stamp.lasting
    scope["C"] = 2.0
    assert not kernel(scope["g"])._stamp.lasting


def test_the_cache_follows_code_and_values_but_not_comments(tmp_path):
    package = tmp_path / "own"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "main.py").write_text(
        textwrap.dedent("""
        import sys
        from fastcop._kernels.runtime.jit import compiled, kernel
        from . import helper

        def made(c):
            @kernel
            def f(x: float) -> float:
                return helper.step(x) + c
            return f

        scope = {}
        exec(f"def g() -> float: return {sys.argv[1]}", scope)
        print(made(float(sys.argv[1]))(1.0), kernel(scope["g"])())
        print(sum("runtime" not in name for name in compiled))
        """)
    )
    helper = "from fastcop._kernels.runtime.jit import inline\nimport numpy as np\n{}\n"
    helper += "T = np.array([{}])\n@inline\ndef step(x):\n    return x {} T[0]\n"

    def run(c, comment, table, operator):
        (package / "helper.py").write_text(helper.format(comment, table, operator))
        script = f"import sys; sys.argv[1:] = ['{c}']; import own.main"
        return python(script, tmp_path, PYTHONDONTWRITEBYTECODE="1", PYTHONPYCACHEPREFIX="").split()

    c = float(time.time_ns() % 10**12)  # so that no earlier run has cached it
    assert run(c, "", 5.0, "+") == [str(c + 6), str(c), "2"]
    assert run(c, "# a remark", 5.0, "+") == [str(c + 6), str(c), "0"]
    assert run(c, "", 7.0, "+") == [str(c + 8), str(c), "1"]
    assert run(c, "", 7.0, "-") == [str(c - 6), str(c), "1"]
    assert run(c + 1, "", 7.0, "-") == [str(c - 5), str(c + 1), "2"]


def test_every_kernel_of_the_package_can_be_cached_and_has_its_own_name():
    script = """
import gc, importlib, pkgutil
import fastcop._kernels as package
from fastcop._kernels.runtime.jit import Kernel

for module in pkgutil.walk_packages(package.__path__, "fastcop._kernels."):
    importlib.import_module(module.name)
kernels = [value for value in gc.get_objects() if isinstance(value, Kernel)]
assert len({k.link_name for k in kernels}) == len({k._stamp.digest for k in kernels}) > 500
print([k for k in kernels if not k._stamp.lasting])
"""
    assert python(script) == "[]"


SMALL_JOB = """
import numpy as np
from fastcop._kernels.special import vmath
print(vmath.total(np.ones(3), 3))
"""


def test_numba_disable_jit_gets_one_line():
    error = python(SMALL_JOB, fails=True, NUMBA_DISABLE_JIT="1").splitlines()[-1]
    assert "NUMBA_DISABLE_JIT" in error and "FASTCOP_DEBUG=python" in error


def test_a_numba_without_the_names_of_the_cache_runs_uncached():
    script = """
import numba.misc.appdirs as appdirs
from fastcop._kernels.runtime import stamp
from fastcop._kernels.special import vmath
del appdirs.AppDirs
stamp.Intrinsic = stamp.CPUDispatcher.__base__
stamp.CPUDispatcher = type(None)
exec(JOB)
print(vmath.exps._stamp.lasting, vmath.exps.address > 0)
"""
    found = python(f"JOB = {SMALL_JOB!r}{script}", NUMBA_CACHE_DIR="")
    assert found.split() == ["3.0", "False", "True"]


def test_a_kernel_that_holds_an_address_is_not_saved(monkeypatch):
    saved, table = [], np.arange(200_000.0)  # Numba links so large an array by its address
    monkeypatch.setattr(cache, "save", lambda name, *_: saved.append(name))

    @kernel
    def look_up(i: int) -> float:
        return table[i]

    assert look_up(7) == 7.0 and look_up._stamp.lasting
    assert look_up.symbol not in saved


def test_a_numba_without_a_needed_name_gets_the_tested_versions():
    script = "import numba.core.registry as registry\ndel registry.cpu_target" + SMALL_JOB
    assert "tested with Numba 0." in python(script, fails=True).splitlines()[-1]


@LINUX
def test_under_a_memory_cap_a_failed_call_frees_what_it_had():
    script = """
import resource
from fastcop._kernels.runtime.jit import kernel
from fastcop._kernels.runtime.memory import heap, release

@kernel
def twice(n: int) -> None:
    first, second = heap(2**26), heap(n)
    release(first)
    release(second)

twice(1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, used + 2**30))
for _ in range(10):
    try:
        twice(2**28)
    except MemoryError as error:
        assert "2.0 GiB" in str(error), error
    else:
        raise AssertionError
print(twice(1))
"""
    assert python(script) == "None"


def test_formulas_run_as_python_and_can_be_traced():
    assert vmath.exp(1) == pytest.approx(math.e, rel=1e-15) and vmath.log(0.0) == -math.inf
    u, v, out, lines = np.array([0.3, 0.9]), np.array([0.6, 0.2]), np.empty(2), []

    def trace(frame, event, argument):
        if frame.f_code.co_filename == fgm.__file__:
            lines.append(frame.f_locals.get("theta"))
            return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        fgm.cdf.python(np.array([0.5]), u, v, out, 2)
    finally:
        sys.settrace(previous)
    np.testing.assert_allclose(out, u * v * (1 + 0.5 * (1 - u) * (1 - v)), rtol=1e-15)
    assert 0.5 in lines
    with pytest.raises(IndexError, match="element 2 is outside memory of 2"):
        fgm.cdf.python(np.array([0.5]), u, v, out, 3)
    copula = fc.Gumbel(2)
    gumbel.KERNELS.cdf.python(copula._prepare(copula._program()), u, v, out, 2)
    np.testing.assert_allclose(out, np.exp(-np.hypot(np.log(u), np.log(v))), rtol=1e-14)


def test_a_whole_process_runs_as_python_and_gives_the_same_numbers():
    script = """
import fastcop as fc
from fastcop._kernels.runtime.jit import compiled
c = fc.Clayton(2)
u = c.sample(12, rng=0)
print(len(compiled), *u[-1], *c.logpdf(u[:2]), c.sf(u[0]), fc.Clayton.fit(u).model.theta)
"""
    count, *values = map(float, python(script, FASTCOP_DEBUG="python").split())
    c = fc.Clayton(2)
    u = c.sample(12, rng=0)
    expected = [*u[-1], *c.logpdf(u[:2]), c.sf(u[0]), fc.Clayton.fit(u).model.theta]
    assert count == 0
    np.testing.assert_allclose(values, expected, rtol=1e-6)


def test_a_compiled_handle_is_refused_where_kernels_run_as_python():
    script = "import fastcop as fc; fc.Gumbel(2).compiled().sample(3, 0)"
    assert "needs compiled kernels" in python(script, fails=True, FASTCOP_DEBUG="python")
