"""A real Dask cluster of two worker processes, all on the loopback address."""

import contextlib
import logging

import pytest

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextlib.contextmanager
def started(folder, env=None, **scheduler):
    options = {"nthreads": 1, "env": env, "local_directory": str(folder)} | LOOPBACK
    with (
        distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": LOOPBACK | {"port": 0} | scheduler},
            workers={k: {"cls": distributed.Nanny, "options": options} for k in range(2)},
            silence_logs=logging.CRITICAL,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        yield client
