"""Cards as they come: small, fast, driving a display, second in their machine, or with the wrong libraries."""

import json
import tomllib

import numpy as np
import pytest
from packaging.requirements import Requirement
from support import fake_cupy
from support.cases import DAYS, MONTHS, PAPER, PS2, ROOT, SPX_2023, assert_same_paths

import gpu_threehalves as th
from gpu_threehalves._backends import select
from gpu_threehalves._estimators import estimator_for
from gpu_threehalves._pricing.effort import default_paths

ON_GPU = th.Engine(backend="cuda", tolerance=1e-5)
# Published figures: multiprocessors, the clock in kHz, float32 over float64, and the compute capability.
CARDS = {
    "GTX 1650": (14, 1_665_000, 32, "75"),
    "RTX 4090": (128, 2_520_000, 64, "89"),
    "H100": (132, 1_980_000, 2, "90"),
}


def plug_in(state, multiprocessors, kilohertz, ratio, capability="75", has_watchdog=False):
    vars(state).update(MultiProcessorCount=multiprocessors, ClockRate=kilohertz, capability=capability)
    vars(state).update(SingleToDoublePrecisionPerfRatio=ratio, KernelExecTimeout=int(has_watchdog))


def threads_of(state, kernel):
    return [launch.threads for launch in state.launches if launch.name == kernel]


@pytest.mark.parametrize("batch_size", [None, 2**13])
@pytest.mark.parametrize("kind", [th.Asian, th.Lookback], ids=["with levels", "without"])
def test_a_small_card_gets_batches_that_fit_without_any_error_to_tell(stand_in, monkeypatch, kind, batch_size):
    def price():
        engine = th.Engine(backend="cuda", tolerance=1e-5, batch_size=batch_size)
        return th.price(PS2, kind(strike=100, times=DAYS[:60]), 2**13, seed=1, engine=engine)

    roomy, sizes, empty = price(), [], fake_cupy.empty
    widest = max(threads_of(stand_in, "advance_paths"))
    stand_in.launches.clear()
    stand_in.free_memory = 4 * 10**5
    monkeypatch.setattr(fake_cupy, "empty", lambda *a, **k: (made := empty(*a, **k), sizes.append(made.nbytes))[0])
    tight = price()
    assert max(threads_of(stand_in, "advance_paths")) < widest
    assert max(sizes) <= 0.4 * stand_in.free_memory
    assert (stand_in.refused, tight.value) == (0, pytest.approx(roomy.value, rel=1e-10))


@pytest.mark.parametrize(("spare", "left"), [(10**9, 10**9), (2 * 10**9, 0)])
def test_the_pool_of_a_small_card_leaves_room_for_a_batch(stand_in, spare, left):
    stand_in.free_memory, stand_in.pool_spare = 4 * 10**9 - spare, spare
    th.price(PAPER, th.European(strike=1, maturity=1), 64, seed=1, engine=ON_GPU)
    assert stand_in.pool_spare == left


@pytest.mark.parametrize("has_watchdog", [False, True])
def test_only_a_watchdog_bounds_a_launch(stand_in, has_watchdog):
    plug_in(stand_in, *CARDS["GTX 1650"], has_watchdog=has_watchdog)
    in_float64, peak = 250 * select("cuda")[0].most_steps, 14 * 2 * 1.665e9
    assert 0.05 < in_float64 / peak < 0.25 if has_watchdog else in_float64 == np.inf


@pytest.mark.parametrize("batch_size", [None, 2**12])
def test_launches_stay_within_the_watchdog_s_bound(stand_in, batch_size):
    plug_in(stand_in, 1, 10**5, 32, has_watchdog=True)
    most, engine = select("cuda")[0].most_steps, th.Engine(backend="cuda", tolerance=1e-5, batch_size=batch_size)
    assert most == 10**5
    paths = th.simulate(PS2, DAYS[:50], 2**12, seed=1, engine=engine)
    assert most / 4 < 50 * max(threads_of(stand_in, "advance_paths")) <= most * 1.05  # threads come in whole blocks
    assert_same_paths(
        paths, th.simulate(PS2, DAYS[:50], 2**12, seed=1, engine=th.Engine(backend="cpu", tolerance=1e-5)), 1e-9
    )

    stand_in.launches.clear()
    th.price(SPX_2023, th.European(strike=np.linspace(90, 110, 20), maturity=1), 2**12, seed=1, engine=engine)
    assert 20 * 10 * max(threads_of(stand_in, "black")) <= most * 1.05  # each strike sums over ten counts of jumps


def test_so_do_those_of_the_direct_method(stand_in):
    plug_in(stand_in, 1, 10**5, 32, has_watchdog=True)
    law = th.IntegratedVariance(
        PS2, np.linspace(0.01, 0.2, 4000), 0.06, 0.1, engine=th.Engine(backend="cuda", method="direct")
    )
    law.ppf(0.5)
    assert len(threads_of(stand_in, "fourier_terms")) > 1
    assert max(threads_of(stand_in, "fourier_terms")) <= 10**5 / 4  # a thread has one term at the least


@pytest.mark.parametrize(
    ("card", "precision", "expected"),
    [
        ("GTX 1650", "double", 2**14),
        ("RTX 4090", "double", 2**16),
        ("RTX 4090", "single", 2**18),
        ("H100", "double", 2**19),
    ],
)
def test_a_faster_card_takes_more_paths_by_default(stand_in, card, precision, expected):
    plug_in(stand_in, *CARDS[card])
    book = [estimator_for(th.Barrier(strike=100, times=times, barrier=85)) for times in (DAYS, MONTHS)]
    assert default_paths(book, 1.5, th.Engine(backend="cuda", precision=precision), 2**14) == expected
    assert default_paths(book, 1.5, th.Engine(backend="cpu", precision=precision), 2**14) == 2**14


@pytest.mark.parametrize("command", ["risk", "stress"])
def test_reports_take_those_paths_unless_they_are_told(stand_in, cli, command):
    def paths(*flags):
        contract = "--type", "asian", "--dates", 2, "--maturity", 0.25
        status, out, error = cli(
            command, "--model", ROOT / "examples/model.toml", *contract, "--format", "json", *flags
        )
        assert status == 0, error
        return json.loads(out)["results"][0]["paths"]

    plug_in(stand_in, 8, 10**6, 2)
    assert paths("--backend", "cuda") >= 2 * paths("--backend", "cpu")
    assert paths("--backend", "cuda", "--paths", 16384) == 16384


@pytest.mark.parametrize("devices", [[1], [0], [0, 1]])
def test_normals_may_lie_on_any_card(stand_in, devices):
    z = np.random.default_rng(1).standard_normal((600, 2, 8))[..., ::2]
    with fake_cupy.Device(1):
        given = fake_cupy.asarray(z.repeat(2, axis=2))[..., ::2]
    engine = th.Engine(devices=devices, batch_size=100)
    expected = th.simulate(PS2, [0.5, 1], 600, normals=z, engine=th.Engine(backend="cpu"))
    assert_same_paths(th.simulate(PS2, [0.5, 1], 600, normals=given, engine=engine), expected, 1e-9)


@pytest.mark.filterwarnings("error")
def test_a_payoff_may_return_an_array_of_another_card(stand_in):
    def on_the_other(paths):
        final = paths.spot[:, -1].get()
        with fake_cupy.Device(1):
            return fake_cupy.asarray(np.sqrt(final))

    values = [
        th.price(PAPER, th.Payoff(times=[1], function=function), 256, seed=1, engine=ON_GPU).value
        for function in (on_the_other, lambda paths: np.sqrt(paths.spot[:, -1]))
    ]
    assert values[0] == values[1]


def test_a_tensor_on_a_mac_s_gpu_is_sent_to_the_cpu():
    class OnMetal:
        def __dlpack_device__(self):
            return 8, 0

    with pytest.raises(ValueError, match=r"normals .*Mac's GPU.*tensor\.cpu\(\)") as caught:
        th.simulate(PS2, [1], 8, normals=OnMetal())
    assert "install" not in str(caught.value)


@pytest.mark.parametrize(
    ("machine", "advice", "not_this"),
    [
        ({"capability": "70"}, r"uninstall cupy-cuda13x nvidia-cuda-nvrtc.*\[cuda12\]", "loaded"),
        ({"driver": 12040}, r"uninstall cupy-cuda13x nvidia-cuda-nvrtc.*\[cuda12\]", "loaded"),
        ({"capability": "70", "built_for": 12090}, r"has loaded NVRTC 13\.0.*uninstall nvidia-cuda-nvrtc", "cuda12"),
        (
            {"built_for": 12090, "driver": 12040, "nvrtc": (12, 9), "fault": RuntimeError("?")},
            "update the driver",
            "13",
        ),
        ({"built_for": 12090, "nvrtc": None, "fault": RuntimeError("?")}, r"cannot be loaded.*\[cuda12\]", "13"),
        ({"capability": "35"}, "no longer supports sm_35", "install"),
    ],
)
def test_advice_follows_from_what_was_loaded(stand_in, machine, advice, not_this):
    vars(stand_in).update(machine)
    with pytest.raises(th.BackendError, match=advice) as caught:
        select("cuda")
    assert not_this not in str(caught.value)


def test_an_old_card_works_once_that_advice_is_followed(stand_in):
    vars(stand_in).update(capability="70", built_for=12090, nvrtc=(12, 9))
    assert th.simulate(PAPER, [1], 1, engine=ON_GPU).backend == "cuda"


@pytest.mark.parametrize(("machine", "has_later_wheels"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels(machine, has_later_wheels):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    wanted = [r.specifier for r in listed if r.name == "numba" and (not r.marker or r.marker.evaluate(mac))]
    assert all("0.62.1" in specifier for specifier in wanted)
    assert all("0.63.0" in specifier for specifier in wanted) == has_later_wheels


def test_a_card_without_room_to_fit_a_rule_still_prices_an_american(stand_in):
    put, stand_in.pool_limit = th.American(strike=103, maturity=0.25, kind="put"), 10**7
    gpu, cpu = (th.price(SPX_2023, put, 512, seed=1, engine=th.Engine(backend=name)) for name in ("cuda", "cpu"))
    assert (gpu.backend, gpu.value) == ("cuda", pytest.approx(cpu.value, rel=1e-8))
