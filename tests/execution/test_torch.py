"""Paths behind PyTorch's autograd, and tensors as arguments. Without PyTorch these tests are skipped."""

import numpy as np
import pytest
from support.cases import FIELDS, PS2, SPX_2023, SPX_2026, STEEP, assert_same_paths, changed

import gpu_threehalves as th

torch = pytest.importorskip("torch")
ALL = ["spot", "v0", "kappa", "theta", "epsilon", "rho"]
MODEL = changed(PS2, rho=-0.7)


def leaf(value, dtype=torch.float64):
    return torch.tensor(value, dtype=dtype, requires_grad=True)


@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
@pytest.mark.parametrize(("model", "times"), [(MODEL, [0, 0.1, 0.5]), (SPX_2023, [1 / 365]), (STEEP, [0.01, 0.1])])
def test_gradcheck(model, times, sampler):
    def paths(*values):
        found = th.simulate_torch(model, times, 5, seed=1, sampler=sampler, **dict(zip(ALL, values, strict=True)))
        return tuple(getattr(found, field) for field in FIELDS)

    assert torch.autograd.gradcheck(paths, [leaf(getattr(model, name)) for name in ALL], check_forward_ad=True)


def test_gradcheck_with_a_start_for_each_path():
    def paths(spot, v0, kappa):
        found = th.simulate_torch(SPX_2023, [0, 0.2], 3, seed=1, spot=spot, v0=v0, kappa=kappa)
        return found.spot, found.variance

    inputs = [leaf([90.0, 100.0, 110.0]), leaf([0.02, 0.03, 0.04]), leaf([-100.0])]
    assert torch.autograd.gradcheck(paths, inputs, check_forward_ad=True)


def test_a_gradient_passes_through_two_simulations_in_turn():
    def put(v0):
        outer = th.simulate_torch(MODEL, [0.2], 50, seed=1, v0=v0)
        inner = th.simulate_torch(MODEL, [0.2], 50, seed=2, spot=outer.spot[:, -1], v0=outer.variance[:, -1])
        return (100 - inner.spot).relu().mean()

    assert torch.autograd.gradcheck(put, [leaf(0.06)])


@pytest.mark.parametrize(("precision", "dtype", "rtol"), [("double", "float64", 1e-5), ("single", "float32", 2e-3)])
def test_the_paths_are_those_of_simulate(precision, dtype, rtol):
    options, epsilon = {"seed": 1, "engine": th.Engine(precision=precision)}, leaf(70.0, torch.float32)
    paths = th.simulate_torch(SPX_2026, [0.1, 0.2], 300, epsilon=epsilon, rho=-0.5, derivatives=["theta"], **options)
    right = th.simulate(changed(SPX_2026, epsilon=70, rho=-0.5), [0.1, 0.2], 300, derivatives=["epsilon"], **options)
    assert_same_paths(paths, right, rtol=rtol)
    assert (paths.model, paths.spot.dtype, list(paths.derivatives)) == (right.model, getattr(torch, dtype), ["theta"])
    paths.spot.sum().backward()
    assert epsilon.grad.item() == pytest.approx(right.derivatives["epsilon"].spot.sum(), rel=10 * rtol)


def test_nothing_is_differentiated_without_need():
    with torch.no_grad():
        assert not th.simulate_torch(MODEL, [1], 10, rho=leaf(-1.0)).spot.requires_grad
    with pytest.raises(ValueError, match="'rho' at rho=-1"):
        th.simulate_torch(MODEL, [1], 10, rho=leaf(-1.0))


def test_second_derivatives_are_refused():
    v0 = leaf(0.06)
    weight, prices = leaf(3.0), th.simulate_torch(MODEL, [1], 10, v0=v0).spot
    (first,) = torch.autograd.grad((weight * prices).sum(), v0, create_graph=True)
    assert torch.autograd.grad(first, weight, retain_graph=True)[0].item() == pytest.approx(first.item() / 3)
    with pytest.raises(RuntimeError, match="no second derivatives"):
        torch.autograd.grad(first, v0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kappa": [1.0, 2.0]}, "kappa must be a real number"),
        ({"v0": [0.1, 0.2]}, "v0 must hold one value for each of the 10 paths"),
        ({"v0": -0.1}, "v0 must be a positive number"),
    ],
)
def test_bad_tensors_are_refused_by_name(given, message):
    with pytest.raises(ValueError, match=message):
        th.simulate_torch(MODEL, [1], 10, **{name: leaf(value) for name, value in given.items()})


def test_a_gpu_that_pytorch_cannot_use_is_not_silently_left(stand_in, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(th.BackendError, match="CUDA build"):
        th.simulate_torch(MODEL, [1], 10)


@pytest.mark.parametrize(
    "call",
    [
        lambda: th.simulate(MODEL, [1], 2, v0=leaf([0.05, 0.06])),
        lambda: th.simulate(MODEL, [1], 2, spot=[leaf(90.0), leaf(100.0)]),
        lambda: th.simulate_torch(MODEL, [1], 2, normals=leaf(np.zeros((2, 1, 4)))),
        lambda: th.analytic_price(MODEL, th.European(strike=100, maturity=1), spot=leaf([90.0, 100.0])),
        lambda: changed(MODEL, kappa=leaf(20.0)),
    ],
)
def test_a_gradient_is_never_dropped_in_silence(call):
    with pytest.warns(th.AccuracyWarning, match="requires a gradient.*simulate_torch"):
        call()
    with torch.no_grad():
        call()


def test_a_scalar_tensor_is_a_number():
    assert changed(MODEL, v0=torch.tensor(0.25), rate=torch.tensor(0)) == changed(MODEL, v0=0.25)
    assert th.European(strike=100, maturity=torch.tensor(0.5)).maturity == 0.5
    with pytest.raises(ValueError, match="v0 must be a real number"):
        changed(MODEL, v0=torch.tensor(True))
