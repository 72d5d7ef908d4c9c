"""One timing of the survey."""

import time

import numpy as np

_TURNS = 3
_BATCH = 0.005  # seconds; shorter calls are repeated until they fill this
_STEADY = 1.0  # a call that takes longer is timed once


def _seconds(work, repeats=1):
    began = time.process_time()
    for _ in range(repeats):
        result = work()
    return (time.process_time() - began) / repeats, result


def contest(work, ours, peers, *, agree=None, peer_scale=1):
    """Return the row of one task: fastcop's best time, and that of the fastest of `peers`.

    With `agree`, every peer's result must match fastcop's to that tolerance, which shows that both
    do the same work. A slow peer may do only 1 / `peer_scale` of the work.
    """
    expected, sides, best = ours(), {"fastcop": ours, **peers}, {}  # the first call compiles
    for name, side in sides.items():
        best[name], result = _seconds(side)
        if agree:
            np.testing.assert_allclose(
                np.ravel(result), np.ravel(expected), agree, agree, err_msg=f"{work}: {name}"
            )
    for _ in range(_TURNS):
        for name, side in sides.items():
            if best[name] < _STEADY:
                repeats = 1 + int(_BATCH / max(best[name], 1e-6))
                best[name] = min(best[name], _seconds(side, repeats)[0])
    peer = min(peers, key=best.get)
    return {
        "work": work,
        "time": best["fastcop"],
        "peer": peer,
        "peer_time": best[peer] * peer_scale,
    }
