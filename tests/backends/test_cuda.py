"""The CUDA path: compiled by NVRTC, run on the host, and driven through its real backend class."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pytest
from support import fake_cupy, host_build
from support.cases import MONTHS, PAPER, PS2, ROOT, WILD, assert_same_paths, book_of_everything, changed

import gpu_threehalves as th
from benchmarks.kernel_counts import ARCHITECTURES, compile_unit
from gpu_threehalves._backends import select
from gpu_threehalves._backends.sources import kernel_units, signatures, translation_unit

needs_cupy = pytest.mark.skipif(sys.platform == "darwin", reason="CuPy and NVRTC have no macOS builds")


@needs_cupy
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_nvrtc_compiles_every_kernel_without_spills(architecture):
    counts = {(name, unit): n for unit in kernel_units() for name, n in compile_unit(unit, architecture).items()}
    assert {name for name, _ in counts} == signatures().keys()
    assert {key: count.spilled_bytes for key, count in counts.items()} == dict.fromkeys(counts, 0)
    assert counts["advance_paths", ("paths", "single")].float64_operations <= 15


def test_sources_are_self_contained():
    assert not any("#include" in translation_unit(unit) for unit in kernel_units())


@needs_cupy
def test_stand_in_offers_only_real_names():
    import cupy

    for name in [*fake_cupy.FUNCTIONS, "asarray", "RawModule", "get_default_memory_pool", "ndarray"]:
        assert hasattr(cupy, name), name
    for name in [*fake_cupy.METHODS, *fake_cupy.ATTRIBUTES, "get", "device"]:
        assert hasattr(cupy.ndarray, name), name
    for owner, offered in [(cupy, fake_cupy.FUNCTIONS), (cupy.ndarray, fake_cupy.METHODS)]:
        for name, (keywords, _) in offered.items():
            real = getattr(owner, name)
            declared = str(inspect.signature(real)) if inspect.isfunction(real) else real.__doc__.split("\n")[0]
            assert all(keyword in declared for keyword in keywords.split()), name
    assert hasattr(cupy.cuda.Device, "compute_capability")
    assert all(hasattr(cupy.cuda.runtime, name) for name in vars(fake_cupy.cuda.runtime))
    assert all(hasattr(cupy.cuda.MemoryPool, name) for name in vars(fake_cupy.get_default_memory_pool()))
    assert issubclass(cupy.cuda.runtime.CUDARuntimeError, RuntimeError)
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)


def test_stand_in_refuses_to_mix_hosts_and_devices(stand_in):
    array = fake_cupy.ones(3)
    with pytest.raises(TypeError, match="host array"):
        array + np.ones(3)
    with pytest.raises(TypeError, match="implicit conversion"):
        np.asarray(array)
    with fake_cupy.Device(1), pytest.raises(ValueError, match="device 0"):
        array + 1


@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
@pytest.mark.parametrize("method", ["interpolated", "direct", "paper"])
@pytest.mark.parametrize("times", [[0.5], [0, 0.1, 0.3, 1]])
def test_twins_make_the_same_paths(cuda, method, sampler, times):
    def paths(engine):
        return th.simulate(PAPER, times, 333, seed=2**63 + 5, sampler=sampler, engine=engine)

    on_device = paths(cuda(method=method, batch_size=131))
    assert on_device.backend == "cuda"
    assert not isinstance(on_device.spot, np.ndarray)
    assert_same_paths(on_device, paths(th.Engine(backend="cpu", method=method)), rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"sampler": "pseudo"}, {"conditional": False, "control": False}])
def test_twins_give_the_same_prices(cuda, options):
    model, book = changed(PS2, epsilon=4.0, rate=0.03), book_of_everything()
    ours, theirs = (
        th.price(model, book, 2051, seed=3, engine=e, **options) for e in (cuda(), th.Engine(backend="cpu"))
    )
    for gpu, cpu in zip(ours, theirs, strict=True):
        assert (gpu.backend, cpu.backend) == ("cuda", "cpu")
        np.testing.assert_allclose(gpu.value, cpu.value, rtol=1e-8)
        np.testing.assert_allclose(gpu.stderr, cpu.stderr, rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (PAPER, th.European(strike=[0.9, 1.1], maturity=1)),
        (changed(PS2, rho=-0.7), th.Lookback(strike=101, times=[0, 0.25, 0.5])),
        (changed(PS2, rho=-1), th.Asian(strike=101, times=MONTHS[:3])),
        (changed(PAPER, epsilon=0), th.Asian(strike=1, times=[0, 0.5, 1])),
        (WILD, th.Barrier(strike=49, times=[0.5, 1], barrier=40)),
    ],
)
def test_twins_give_the_same_greeks(cuda, model, contract):
    gpu, cpu = (
        th.greeks(model, contract, 1024, seed=3, engine=e).to_dict()
        for e in (cuda(tolerance=1e-5), th.Engine(backend="cpu", tolerance=1e-5))
    )
    for name in cpu:
        np.testing.assert_allclose(gpu[name]["value"], cpu[name]["value"], rtol=1e-5, atol=1e-6, err_msg=name)


@pytest.mark.skipif(sys.platform != "linux", reason="preloads the sanitizer")
def test_kernels_under_the_address_sanitizer():
    runtime = subprocess.check_output([host_build.COMPILER, "-print-file-name=libasan.so"], text=True).strip()
    settings = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0", "SANITIZE_KERNELS": "1"}
    path = os.pathsep.join([str(ROOT / "tests"), *sys.path])
    done = subprocess.run(
        [sys.executable, "-m", "support.every_kernel"],
        env={**os.environ, **settings, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert set(done.stdout.split()) == set(signatures())


@pytest.mark.parametrize("method", ["interpolated", "direct"])
def test_no_path_data_crosses_to_the_host(stand_in, method):
    def run(dates):
        th.price(PAPER, th.Asian(strike=1, times=dates), 4096, seed=1, engine=th.Engine(backend="cuda", method=method))

    run(MONTHS[:3])
    stand_in.downloads.clear()
    run(MONTHS[:3])
    assert max(stand_in.downloads) < 1000


def test_the_fused_kernel_needs_no_host_between_dates(stand_in):
    def traffic(dates):
        for _ in range(2):
            del stand_in.downloads[:], stand_in.launches[:]
            th.simulate(PAPER, dates, 100, seed=1, engine=th.Engine(backend="cuda"))
        return len(stand_in.downloads), len(stand_in.launches)

    assert traffic(MONTHS) == traffic([1.0]) == (1, 1)


def test_launch_checks_its_arguments(backend):
    x = backend.xp.ones(8)
    for arguments in [
        {"n": 8, "x": x},
        {"n": 8.0, "x": x, "out": x},
        {"n": 4, "x": x[::2], "out": x},
        {"n": 8, "x": x.astype(np.float32), "out": x},
        {"n": 8, "x": [1.0] * 8, "out": x},
    ]:
        with pytest.raises(TypeError, match="normal_cdf"):
            backend.launch("normal_cdf", **arguments)


def test_launch_refuses_arrays_from_elsewhere(stand_in):
    second = select("cuda", [1])[0]
    for x in (np.ones(2), fake_cupy.ones(2)):
        with pytest.raises(TypeError, match="own device"):
            second.launch("normal_cdf", n=2, x=x, out=x)


def test_several_devices_share_the_work_and_change_nothing(stand_in):
    one, two = (th.Engine(devices=devices, batch_size=256) for devices in ([0], [1, 0]))
    book = book_of_everything(1.0)[:5]
    assert [e.to_dict() for e in th.price(PAPER, book, 4096, seed=1, engine=one)] == [
        e.to_dict() for e in th.price(PAPER, book, 4096, seed=1, engine=two)
    ]
    for kernel in ("advance_paths", "fourier_terms"):  # each device builds its own tables
        assert {launch.device for launch in stand_in.launches if launch.name == kernel} == {0, 1}
    paths = th.simulate(PAPER, MONTHS, 2000, seed=1, engine=two)
    assert paths.spot.device.id == 1
    assert_same_paths(paths, th.simulate(PAPER, MONTHS, 2000, seed=1, engine=one))


def test_a_batch_shrinks_when_device_memory_runs_out(stand_in):
    def run():
        return th.price(PAPER, th.Lookback(strike=1, times=MONTHS), 2**13, seed=1, engine=th.Engine(backend="cuda"))

    roomy = run()
    stand_in.largest_allocation = 40_000
    tight = run()
    assert stand_in.refused == 2  # 98 kB of Sobol digits, halved until they fit, and not tried again
    assert (tight.n_paths, tight.value) == (roomy.n_paths, pytest.approx(roomy.value, rel=1e-12))
    stand_in.largest_allocation = 5_000
    with pytest.raises(MemoryError):
        run()


def test_the_limit_of_the_pool_counts(stand_in):
    stand_in.pool_limit = 10**6
    with pytest.raises(MemoryError, match=r"0\.001 GB is free: lower n_paths, or stream"):
        th.simulate(PAPER, MONTHS, 10**4, engine=th.Engine(backend="cuda"))


def test_streamed_batches_fill_a_gpu_if_its_memory_allows(stand_in):
    def first_batch():
        stand_in.launches.clear()
        batch = next(th.simulate_batches(PAPER, MONTHS, 10**6, seed=1, engine=th.Engine(backend="cuda")))
        return batch.n_paths, {launch.threads for launch in stand_in.launches if launch.name == "advance_paths"}

    assert first_batch() == (2**17, {2**17})
    stand_in.pool_limit = 3 * 1024 * MONTHS.size * 24
    assert first_batch() == (1024, {1024})
