"""Paths from the caller's own normals, and arrays of other libraries."""

import numpy as np
import pytest
from support.cases import PAPER, PS2, SPX_2026, assert_mean, assert_same_paths, changed

import gpu_threehalves as th
from gpu_threehalves._backends.layout import NORMAL_LIMIT

TIMES = [0, 0.1, 0.5]
NO_JUMPS = changed(SPX_2026, jumps=None)
each_precision = pytest.mark.parametrize("precision", ["double", "single"])


def normals(n_paths, steps=2):
    return np.random.default_rng(1).standard_normal((n_paths, steps, 4))


class Tensor:
    """An array that can be read only through DLPack, and only once it is detached, like PyTorch's."""

    def __init__(self, array, needs_gradient=True):
        self._array, self._needs_gradient = array, needs_gradient

    def detach(self):
        return Tensor(self._array, needs_gradient=False)

    def __dlpack__(self, **options):
        assert not self._needs_gradient
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


@each_precision
@pytest.mark.parametrize("model", [PS2, SPX_2026], ids=["plain", "fitted"])
def test_the_law_is_exact(engine, model, precision):
    paths = th.simulate(model, TIMES, 2**15, normals=normals(2**15), seed=1, engine=engine(precision=precision))
    put = th.European(strike=100, maturity=0.5, kind="put")
    bond = th.analytic_price(model, th.Digital(strike=0, maturity=0.5))
    assert_mean(bond * np.maximum(100 - paths.to_numpy().spot[:, -1], 0), th.analytic_price(model, put))


def test_paths_are_a_function_of_the_normals_alone(engine):
    z, starts = normals(200), {"spot": np.linspace(50, 150, 200), "v0": np.linspace(0.01, 0.2, 200)}
    first = th.simulate(NO_JUMPS, TIMES, 200, normals=z, seed=1, engine=engine(), **starts)
    backwards = {name: values[::-1] for name, values in starts.items()}
    second = th.simulate(NO_JUMPS, TIMES, 200, normals=z[::-1], seed=2, engine=engine(batch_size=64), **backwards)
    np.testing.assert_allclose(first.to_numpy().spot, second.to_numpy().spot[::-1], rtol=1e-12)
    seeded = [th.simulate(SPX_2026, [5], 200, normals=z[:, :1], seed=seed).to_numpy() for seed in (1, 2)]
    assert (seeded[0].variance == seeded[1].variance).all() and (seeded[0].spot != seeded[1].spot).any()


@pytest.mark.parametrize(
    ("options", "rtol"), [({"method": "direct"}, 1e-5), ({"method": "paper"}, 0.05), ({"precision": "single"}, 1e-3)]
)
def test_every_method_and_precision_gives_the_same_paths(engine, options, rtol):
    usual, other = (
        th.simulate(PS2, [0.5, 1], 64, normals=normals(64), engine=e) for e in (engine(), engine(**options))
    )
    assert_same_paths(usual, other, rtol)


def test_the_last_normal_drives_only_the_stock():
    z = normals(50)
    first, second = (th.simulate(PS2, TIMES, 50, normals=given).to_numpy() for given in (z, z + np.array([0, 0, 0, 1])))
    assert (first.integrated_variance == second.integrated_variance).all() and (second.spot > first.spot)[:, 1:].all()


@each_precision
@pytest.mark.parametrize("model", [PS2, NO_JUMPS], ids=["plain", "fitted"])
def test_the_corners_of_the_range_give_finite_paths(model, precision):
    corners = NORMAL_LIMIT * (np.indices((2,) * 4).reshape(4, -1).T[:, None] * 2.0 - 1)
    paths = th.simulate(model, [0.1], 16, normals=corners, engine=th.Engine(precision=precision)).to_numpy()
    assert np.isfinite([paths.spot, paths.variance]).all() and (paths.integrated_variance > 0).all()


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (normals(8, 3), {}, r"normals must have the shape \(8, 2, 4\), not \(8, 3, 4\)"),
        (normals(8) * np.nan, {}, r"normals\[0, 0, 0\] is nan"),
        (np.where(np.arange(4) == 2, -40.0, normals(8)), {}, r"normals must lie between .* normals\[0, 0, 2\] is -40"),
        (normals(8), {"sampler": "sobol"}, "normals take the place of"),
        ("random", {}, "normals must be a real number or an array"),
    ],
)
def test_bad_normals_are_refused_by_name(given, options, message):
    with pytest.raises(ValueError, match=message):
        th.simulate(PS2, TIMES, 8, normals=given, **options)


def test_arrays_come_from_the_device_and_through_dlpack(engine):
    z, outer = normals(32), th.simulate(PS2, [1], 32, seed=1, engine=engine())
    spots = outer.spot[:, -1]
    expected = th.simulate(PS2, TIMES, 32, normals=z, spot=spots, engine=engine())
    on_device = np.asarray(z, like=spots)
    forms = [(on_device, spots), (Tensor(z), Tensor(outer.to_numpy().spot[:, -1]))]
    if type(spots).__module__.partition(".")[0] == "cupy":
        forms.append((Tensor(on_device), Tensor(spots)))
    for given, starts in forms:
        for where in engine(), th.Engine(backend="cpu"):
            assert_same_paths(expected, th.simulate(PS2, TIMES, 32, normals=given, spot=starts, engine=where), 1e-9)
    assert th.European(strike=Tensor(np.array([1.0, 2.0])), maturity=1) == th.European(strike=[1, 2], maturity=1)


def test_paths_from_given_normals_say_so():
    assert th.simulate(PAPER, [1], 2, normals=np.zeros((2, 1, 4))).sampler == "given"


def test_the_manual_s_recipe_couples_a_scheme_of_one_s_own():
    """Over short steps, minus the first normal is the variance's Brownian increment."""
    model, dt = changed(PS2, rho=-0.7), 1e-5
    z = np.random.default_rng(1).standard_normal((1000, 1, 4))
    paths, own = th.simulate(model, [dt], 1000, normals=z), -z[:, 0, 0]
    assert np.corrcoef(paths.variance[:, 0], own)[0, 1] > 0.999
    assert np.corrcoef(paths.spot[:, 0], model.rho * own + np.sqrt(1 - model.rho**2) * z[:, 0, 3])[0, 1] > 0.999
