"""A billion paths, and Dask. These use a GPU where there is one."""

import json
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import gpu_threehalves as th

from .common import CALLS, MODELS, Measure, seconds

_CHILD = """
import json, sys, time, gpu_threehalves as th
from benchmarks.common import CALLS, MODELS, peak_megabytes
name, n_paths, method, sampler = json.loads(sys.argv[1])
began = time.perf_counter()
estimate = th.price(MODELS[name], CALLS[name], n_paths, seed=1, sampler=sampler, engine=th.Engine(method=method))
seconds = time.perf_counter() - began
print(json.dumps({**estimate.to_dict(), "seconds": seconds, "megabytes": peak_megabytes()}))
"""


def _in_child(*arguments: Any) -> dict[str, Any]:
    return json.loads(subprocess.check_output([sys.executable, "-c", _CHILD, json.dumps(arguments)]))


def billion_paths() -> Iterator[Measure]:
    for name, sampler in [("paper", "sobol"), ("ps2", "sobol"), ("ps2", "pseudo")]:
        small, large = (_in_child(name, n, "interpolated", sampler) for n in (10**7, 10**9))
        label, miss = (f"1e9 paths, {name}, {sampler}", large["value"] - th.analytic_price(MODELS[name], CALLS[name]))
        detail = f"miss {miss:.2g}, error {large['stderr']:.2g}, {large['seconds']:.0f} s on {large['backend']}"
        yield Measure(
            f"{label}: standard errors from the formula", abs(miss) / large["stderr"], at_most=3, detail=detail
        )
        yield Measure(f"{label}: peak MB", large["megabytes"], at_most=500)
        yield Measure(f"{label}: peak memory against 1e7", large["megabytes"] / small["megabytes"], at_most=1.05)
    yield Measure(
        "1e6 paths, ps2, direct: peak MB", _in_child("ps2", 10**6, "direct", "sobol")["megabytes"], at_most=1000
    )


def dask_workers() -> Iterator[Measure]:
    from distributed import Client, LocalCluster

    price = partial(th.price, MODELS["paper"], CALLS["paper"], seed=1)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }

    def timed(workers: int) -> float:
        with LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
            engine = th.Engine(backend="cpu", client=client)
            price(2**24, engine=engine)
            return seconds(partial(price, 2**27, engine=engine))

    yield Measure("two Dask workers against one", statistics.median(timed(1) / timed(2) for _ in range(5)), 1.7)
