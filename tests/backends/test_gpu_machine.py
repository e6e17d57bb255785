"""What a machine with a GPU does: how well it is filled, which payoffs run, and what is said when it cannot work."""

import json
import sys
import warnings

import numpy as np
import pytest
from support import fake_cupy
from support.cases import MONTHS, PAPER, PS2, changed

import gpu_threehalves as th
from benchmarks import __main__ as benchmarks
from gpu_threehalves._backends import cuda as cuda_module

MODEL, DAYS, ON_GPU = changed(PS2, rho=-0.7), np.arange(1, 253) / 252, th.Engine(backend="cuda")
WEIGHTS = np.arange(1.0, 4.0)


def second_run(state, work):
    work()
    del state.launches[:], state.downloads[:]
    work()
    return len(state.launches), len(state.downloads)


@pytest.mark.parametrize(
    "contract",
    [
        th.European(strike=100, maturity=1),
        th.Asian(strike=100, times=MONTHS),
        th.Barrier(strike=100, times=MONTHS, barrier=85),
        th.Lookback(strike=100, times=MONTHS),
        th.VarianceOption(strike=0.08, times=MONTHS),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_a_batch_of_greeks_takes_few_launches_and_two_waits(stand_in, contract):
    launches, waits = second_run(stand_in, lambda: th.greeks(MODEL, contract, 1024, seed=1, engine=ON_GPU))
    assert launches <= 80
    assert waits <= 2


def test_a_new_model_s_tables_are_built_in_few_launches(stand_in):
    th.price(MODEL, th.Asian(strike=100, times=DAYS), 1024, seed=1, engine=ON_GPU)
    assert 20 < len(stand_in.launches) <= 600


@pytest.mark.parametrize("function", [th.price, th.greeks])
@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
@pytest.mark.parametrize(
    "contract",
    [
        th.Asian(strike=100, times=DAYS),
        th.Barrier(strike=100, times=DAYS, barrier=85),
        th.Payoff(times=DAYS, function=lambda paths: paths.spot[:, -1]),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_a_daily_run_fills_the_device(stand_in, monkeypatch, contract, sampler, function):
    class LaunchedError(Exception):
        pass

    def stop_at_the_paths(self, signature, values):
        if signature.name in ("advance_paths", "draw_normals"):
            raise LaunchedError(values[0])

    monkeypatch.setattr(cuda_module.CudaBackend, "_run", stop_at_the_paths)
    with pytest.raises(LaunchedError) as caught:
        function(MODEL, contract, 2**22, seed=1, sampler=sampler, engine=ON_GPU)
    assert caught.value.args[0] >= 131_072


@pytest.mark.parametrize(
    "function",
    [
        lambda paths: (paths.spot * np.exp(-0.05 * paths.times)).sum(axis=1),
        lambda paths: np.trapezoid(paths.spot, paths.times),
        lambda paths: paths.spot @ WEIGHTS,
        lambda paths: (np.maximum.accumulate(paths.spot, axis=1) - paths.spot).max(axis=1),
        lambda paths: paths.spot.max(axis=1, initial=1.0),
    ],
)
def test_a_payoff_that_needs_the_host_gets_it_with_one_warning(cuda, function):
    payoff = th.Payoff(times=MONTHS[:3], function=function)
    with pytest.warns(UserWarning, match="copied to the host") as caught:
        gpu = th.price(PAPER, payoff, 2048, seed=1, engine=cuda(batch_size=512))
    assert (len(caught), caught[0].filename, gpu.backend) == (1, __file__, "cuda")
    cpu = th.price(PAPER, payoff, 2048, seed=1, engine=th.Engine(backend="cpu"))
    assert gpu.value == pytest.approx(cpu.value, rel=1e-8)


def test_a_payoff_that_cupy_can_run_stays_on_the_device(stand_in):
    payoff = th.Payoff(
        times=MONTHS[:3], function=lambda paths: np.mean(np.diff(np.log(paths.spot), axis=1) ** 2, axis=1)
    )
    with warnings.catch_warnings(action="error"):
        second_run(stand_in, lambda: th.price(PAPER, payoff, 4096, seed=1, engine=ON_GPU))
    assert max(stand_in.downloads) < 1000


@pytest.mark.parametrize(("devices", "driver", "backend"), [(1, 13000, "cuda"), (0, 13000, "cpu"), (0, 0, "cpu")])
def test_auto_is_silent_with_a_working_gpu_or_none(stand_in, monkeypatch, devices, driver, backend):
    monkeypatch.setattr(cuda_module, "_machine_has_gpu", lambda: bool(devices))
    stand_in.devices, stand_in.driver = devices, driver
    with warnings.catch_warnings(action="error"):
        assert th.simulate(PAPER, [1], 1).backend == backend


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"capability": "70"}, r"CUDA 13 has dropped sm_70.*gpu_threehalves\[cuda12\]"),
        ({"driver": 12040}, r"supports CUDA 12.4.*gpu_threehalves\[cuda12\]"),
        ({}, r"needs CuPy.*pip install.*cuda13"),
    ],
)
def test_a_gpu_that_cannot_work_is_explained(stand_in, monkeypatch, fault, message):
    vars(stand_in).update(fault)
    monkeypatch.setattr(cuda_module, "_machine_has_gpu", lambda: True)
    if not fault:
        monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.warns(UserWarning, match=f"is using the CPU, because.*{message}"):
        assert th.simulate(PAPER, [1], 1).backend == "cpu"
    with pytest.raises(th.BackendError, match=message):
        th.simulate(PAPER, [1], 1, engine=ON_GPU)


def test_cuda_says_what_is_missing(stand_in, monkeypatch):
    def fails(message, **settings):
        with pytest.raises(th.BackendError, match=message):
            th.simulate(PAPER, [1], 1, engine=th.Engine(**settings))

    fails("names GPU 5, but there are 2", devices=[5])
    monkeypatch.setattr(fake_cupy, "RawModule", lambda **_: 1 / 0)
    fails("cannot run a kernel", backend="cuda")
    stand_in.devices = 0
    fails("NVIDIA driver", backend="cuda")
    fails("NVIDIA driver", devices=[0])


def test_the_gpu_report_at_a_tiny_size(cuda, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyfeng", None)
    benchmarks.main(["--only", "gpu", "--gpu-paths", "256", "--out", str(tmp_path)])
    report = (tmp_path / "gpu.md").read_text()
    assert all(words in report for words in ("(GPU 0)", "All checks passed", "Milstein", "Asian, Greeks"))
    measures = {each["name"]: each for each in json.loads((tmp_path / "results.json").read_text())["measures"]}
    for precision in ("double", "single"):
        assert measures[f"GPU, {precision}: Milstein's price, standard errors from ours"]["met"]
        assert measures[f"GPU, {precision}, path-steps a second: Asian, plain sampling, spx_2026"]["value"] > 0
