"""What a machine with a GPU does: how well it is filled, which payoffs run, and what is said when it cannot work."""

import gc
import json
import sys
import warnings

import numpy as np
import pytest
from support import fake_cupy
from support.cases import MONTHS, PAPER, PS2, SPX_2023, changed

import gpu_threehalves as th
from benchmarks import __main__ as benchmarks
from gpu_threehalves._backends import cuda as cuda_module
from gpu_threehalves._backends import cuda_advice
from gpu_threehalves._backends.timing import timed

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


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("contract", "most"),
    [
        (th.European(strike=100, maturity=1), 7),
        (th.Asian(strike=100, times=MONTHS), 8),
        (th.American(strike=[95, 100], maturity=0.5, kind="put"), 34),
        (th.Barrier(strike=100, times=DAYS[:30], barrier=90), 20),
        (th.Timer(strike=100, budget=0.01, times=MONTHS), 12),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_price_with_jumps_takes_few_launches_and_agrees_with_the_cpu(stand_in, contract, most, precision):
    def price(backend):
        return th.price(SPX_2023, contract, 4096, seed=1, engine=th.Engine(backend=backend, precision=precision))

    launches, waits = second_run(stand_in, lambda: price("cuda"))
    assert launches <= most
    assert waits == 1
    gpu, cpu = price("cuda"), price("cpu")
    assert np.all(np.abs(gpu.value - cpu.value) < (1e-4 if precision == "double" else 0.5) * cpu.stderr)


def test_a_batch_s_arrays_go_without_the_garbage_collector(stand_in):
    book = [th.Barrier(strike=100, times=DAYS[:30], barrier=90), th.American(strike=100, maturity=0.1, kind="put")]
    gc.collect()
    gc.disable()
    try:
        th.price(SPX_2023, book, 32 * 64, seed=1, engine=ON_GPU)
        arrays = [array for array in gc.get_objects() if type(array) is fake_cupy.ndarray]
    finally:
        gc.enable()
    assert arrays  # the tables
    assert not [array.shape for array in arrays if array.shape[-1:] == (32 * 64,)]


@pytest.mark.parametrize(("spare", "left"), [(4 * 10**9, 4 * 10**9), (6 * 10**9, 0)])
def test_the_pool_keeps_no_more_than_a_batch_may_take(stand_in, spare, left):
    stand_in.pool_spare = spare
    th.price(PAPER, th.European(strike=1, maturity=1), 64, seed=1, engine=ON_GPU)
    assert stand_in.pool_spare == left


@pytest.mark.parametrize(("n_paths", "devices"), [(2**16, {0, 1}), (2**12, {0})])
def test_every_device_works_on_a_run_that_is_large_enough(stand_in, n_paths, devices):
    def price(*numbers):
        engine = th.Engine(devices=numbers, tolerance=1e-4)
        return th.price(PAPER, th.Asian(strike=1, times=DAYS), n_paths, seed=1, engine=engine)

    both = price(0, 1)
    assert {launch.device for launch in stand_in.launches if launch.name == "advance_paths"} == devices
    assert both.value == pytest.approx(price(0).value, rel=1e-12)


def test_the_advice_on_a_payoff_s_own_arrays_works_on_every_device(stand_in):
    def weighted(paths):
        return (paths.spot * np.asarray(WEIGHTS, like=paths.spot)).sum(axis=1)

    engines = th.Engine(devices=[0, 1], batch_size=512), th.Engine(backend="cpu")
    with warnings.catch_warnings(action="error"):
        gpu, cpu = (
            th.price(PAPER, th.Payoff(times=MONTHS[:3], function=weighted), 2048, seed=1, engine=e) for e in engines
        )
    assert {launch.device for launch in stand_in.launches if launch.name == "sum_moments"} == {0, 1}
    assert gpu.value == pytest.approx(cpu.value, rel=1e-8)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (MemoryError("Out of memory allocating 512 bytes"), "is full"),
        (RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory"), "is full"),
        (
            RuntimeError("cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable"),
            "another process",
        ),
    ],
)
def test_a_card_without_room_is_not_blamed_on_the_installation(stand_in, fault, message):
    stand_in.fault = fault
    with pytest.raises(th.BackendError, match=f"GPU 0 .*{message}.*nvidia-smi") as caught:
        th.simulate(PAPER, [1], 1, engine=ON_GPU)
    assert "install" not in str(caught.value)


def test_a_cupy_that_can_sort_wrongly_is_refused(stand_in, monkeypatch):
    monkeypatch.setattr(fake_cupy, "__version__", "14.0.1")
    with pytest.raises(th.BackendError, match=r"14\.1 or later.*pip install"):
        th.simulate(PAPER, [1], 1, engine=ON_GPU)


def test_events_time_our_kernels_alone(stand_in):
    took = timed(lambda: th.price(PAPER, th.European(strike=1, maturity=1), 4096, seed=1, engine=ON_GPU), ON_GPU)
    assert took.device == pytest.approx(5e-3)  # five of ours, which the stand-in counts as a millisecond each
    assert "5 ms in kernels on the device" in str(took)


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
    monkeypatch.setattr(cuda_advice, "machine_has_gpu", lambda: bool(devices))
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
    monkeypatch.setattr(cuda_advice, "machine_has_gpu", lambda: True)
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
    assert all(
        words in report for words in ("(GPU 0)", "All checks passed", "Milstein", "Asian, Greeks", "Device, single")
    )
    measures = {each["name"]: each for each in json.loads((tmp_path / "results.json").read_text())["measures"]}
    for precision in ("double", "single"):
        assert measures[f"GPU, {precision}: Milstein's price, standard errors from ours"]["met"]
        assert measures[f"GPU, {precision}, path-steps a second: Asian, plain sampling, spx_2026"]["value"] > 0
