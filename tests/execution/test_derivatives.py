"""Each path's derivatives, against central differences of paths on tables of their own."""

import functools

import numpy as np
import pytest
from support.cases import (
    EVERYTHING,
    FIELDS,
    MONTHS,
    PAPER,
    PS2,
    SPX_2023,
    SPX_2026,
    STEEP,
    assert_mean,
    assert_same_paths,
    changed,
)

import gpu_threehalves as th
from gpu_threehalves._model import bessel_order, bumped, size_of

ALL = ["spot", "v0", "kappa", "theta", "epsilon", "rho"]
N = 200
RANDOM = np.random.default_rng(1)
STARTS = {"spot": RANDOM.uniform(50, 150, N), "v0": RANDOM.uniform(0.01, 0.2, N)}
CASES = {
    "large nu": (PAPER, [0, 0.1, 1], {}),
    "jumps": (SPX_2023, MONTHS[:3], {}),
    "nu on its bound, one day": (SPX_2026, [1 / 365], {}),
    "a clock, and rho near -1": (STEEP, np.arange(1, 20) / 365, {}),
    "curves": (EVERYTHING, [0.2, 0.7, 2], {}),
    "one Sobol step": (SPX_2023, [0.5], {"sampler": "sobol"}),
    "one short Sobol step": (PAPER, [0, 1 / 365], {"sampler": "sobol"}),
    "given starts": (SPX_2023, [0, 0.1, 0.3], STARTS),
    "given normals": (SPX_2023, [0.1, 0.3], {"normals": RANDOM.standard_normal((N, 2, 4))}),
    "no volatility of variance": (changed(EVERYTHING, epsilon=0, kappa=2.0, theta=0.05), [0, 0.1, 1], STARTS),
}


def arrays(paths):
    return np.array([getattr(paths, field) for field in FIELDS], dtype=float)


def names_for(model):
    return [name for name in ALL if model.epsilon or name != "epsilon"]


@functools.cache
def differences(case):
    model, times, options = CASES[case]
    scales = {
        "kappa": model.kappa + model.epsilon**2 / 2,
        "theta": size_of(model, "theta"),
        "epsilon": model.epsilon and model.epsilon * min(1, bessel_order(model)),
        "rho": 1 - abs(model.rho),
    }

    def slope(name):
        step = 2e-3 * np.asarray(scales.get(name) or options.get(name, getattr(model, name)))

        def at(k):
            moved = {name: options[name] + k * step} if name in options else {}
            shifted = model if moved else bumped(model, **{name: k * float(step)})
            return arrays(th.simulate(shifted, times, N, seed=1, engine=th.Engine(tolerance=1e-9), **options | moved))

        return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step.reshape(-1, 1))

    return {name: slope(name) for name in names_for(model)}


def assert_close(found, right, share):
    for field, ours, theirs in zip(FIELDS, arrays(found), right, strict=True):
        assert np.abs(ours - theirs).mean() <= share * np.abs(theirs).mean() + 1e-12, field


@pytest.mark.parametrize("case", CASES)
def test_derivatives_agree_with_differences_and_leave_the_paths_alone(case):
    model, times, options = CASES[case]
    paths = th.simulate(model, times, N, seed=1, derivatives=names_for(model), **options)
    assert_same_paths(paths, th.simulate(model, times, N, seed=1, **options))
    for name, right in differences(case).items():
        assert_close(paths.derivatives[name], right, 1e-5)


@pytest.mark.parametrize("case", CASES)
def test_single_precision_has_the_derivatives_of_double(case):
    """Only Sobol points and given normals drive the same paths in both."""
    model, times, options = CASES[case]
    options = {"derivatives": names_for(model), "sampler": "pseudo" if "normals" in options else "sobol", **options}
    double, single = (th.Engine(precision=precision) for precision in ("double", "single"))
    model = changed(model, jumps=None) if "normals" in options else model
    right, paths = (th.simulate(model, times, N, seed=1, engine=engine, **options) for engine in (double, single))
    assert_same_paths(paths, th.simulate(model, times, N, seed=1, engine=single, **options | {"derivatives": None}))
    for name, by in paths.derivatives.items():
        assert {array.dtype for array in by} == {np.dtype(np.float32)}
        assert_close(by, arrays(right.derivatives[name]), 5e-4)


@pytest.mark.parametrize(("precision", "share"), [("double", 1e-8), ("single", 2e-4)])
@pytest.mark.parametrize("case", ["one Sobol step", "given starts", "no volatility of variance"])
def test_the_kernel_agrees_with_its_twin(cuda, case, precision, share):
    model, times, options = CASES[case]
    gpu, cpu = (
        th.simulate(model, times, N, seed=1, engine=engine, derivatives=names_for(model), **options)
        for engine in (cuda(precision=precision, tolerance=1e-4, batch_size=77, backend=on) for on in ("cuda", "cpu"))
    )
    assert not isinstance(gpu.derivatives["kappa"].spot, np.ndarray)
    for name, by in gpu.to_numpy().derivatives.items():
        assert_close(by, arrays(cpu.derivatives[name]), share)


@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
def test_the_mean_of_a_put_s_derivatives_is_its_greek(sampler):
    model = changed(PS2, rho=-0.7)
    paths = th.simulate(model, MONTHS[:3], 2**16, seed=1, sampler=sampler, derivatives=ALL[1:])
    right = th.greeks(model, th.European(strike=100, maturity=0.25, kind="put"), which=ALL[1:], formula=True)
    for name, by in paths.derivatives.items():
        slopes = -by.spot[:, -1] * (paths.spot[:, -1] < 100)
        assert_mean(slopes, right[name].value)
        assert name == "rho" or slopes.std() / 2**8 < 0.1 * abs(right[name].value)


def test_a_derivative_does_not_depend_on_the_others_nor_on_batches():
    whole = th.simulate(SPX_2023, [0, 0.1, 0.2], 700, seed=1, derivatives=ALL)
    for name in ALL:
        options = {"seed": 1, "derivatives": name, "engine": th.Engine(batch_size=300)}
        parts = [batch.derivatives[name] for batch in th.simulate_batches(SPX_2023, [0, 0.1, 0.2], 700, **options)]
        np.testing.assert_array_equal(np.concatenate(parts, axis=1), whole.derivatives[name])


def test_today_alone():
    paths = th.simulate(PS2, [0], 2, derivatives=ALL)
    assert {name: [array[0, 0] for array in by] for name, by in paths.derivatives.items() if np.any(by)} == {
        "spot": [1, 0, 0],
        "v0": [0, 1, 0],
    }


def test_derivatives_go_into_tables():
    paths = th.simulate(PS2, [0.5, 1], 3, seed=1, derivatives=["v0"])
    slope = paths.derivatives["v0"].variance[2, 0]
    assert paths.to_pandas().variance_by_v0[2, 0.5] == paths.to_xarray().variance_by_v0[2, 0] == slope
    assert paths.to_dict()["derivatives"]["v0"]["variance"][2, 0] == slope
    assert "derivatives" not in th.simulate(PS2, [1], 3).to_dict()
    del vars(paths)["derivatives"]  # as in an old pickle
    assert paths.to_numpy().derivatives == {}


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (changed(PS2, rho=-1), {"derivatives": ["v0", "rho"]}, "'rho' at rho=-1"),
        (changed(PS2, epsilon=0), {"derivatives": ["epsilon"]}, "'epsilon' at epsilon=0"),
        (PS2, {"derivatives": ["kapa"]}, "derivatives cannot be 'kapa': did you mean 'kappa'"),
        (PS2, {"derivatives": True}, "derivatives cannot be True"),
        (PS2, {"derivatives": ["v0"], "engine": th.Engine(method="direct")}, 'need method="interpolated"'),
    ],
)
def test_what_has_no_derivative_is_refused_by_name(model, options, message):
    with pytest.raises(ValueError, match=message):
        th.simulate(model, [1], 10, **options)


def test_the_other_derivatives_stand_at_rho_of_minus_one():
    paths = th.simulate(changed(PS2, rho=-1), [0.5, 1], 100, seed=1, derivatives=ALL[:-1])
    assert np.isfinite(list(paths.derivatives.values())).all()


def test_a_derivative_that_has_lost_its_digits_warns():
    certain, single = changed(PAPER, epsilon=0.002), th.Engine(precision="single")
    with pytest.warns(th.AccuracyWarning, match='by epsilon may be off .* use precision="double"'):
        th.simulate(certain, [1], 10, engine=single, derivatives=["v0", "epsilon"])
    th.simulate(certain, [1], 10, engine=single, derivatives=["v0"])
