"""Quantile tables that are blended across nu."""

import numpy as np
import pytest
from support.cases import MONTHS, SPX_2023, assert_same_paths, changed

import gpu_threehalves as th
from gpu_threehalves._backends import CPU
from gpu_threehalves._backends.engine import Blending
from gpu_threehalves._sampling import blend, table


def of_order(nu, epsilon=10.0):
    kappa = (nu - 1) * epsilon**2 / 2
    return changed(SPX_2023, kappa=kappa, theta=2 / kappa, epsilon=epsilon)


def worst_u_error(nu, engine):
    """Against each point's own Fourier inversion."""
    random = np.random.default_rng(1)
    ends, u = np.exp(random.uniform(-5, -1, (2, 300))), random.uniform(size=300)
    law = th.IntegratedVariance(of_order(nu), *ends, 0.1, engine=Blending.of(engine))
    exact = th.IntegratedVariance(of_order(nu), *ends, 0.1, engine=th.Engine(method="direct", tolerance=1e-10))
    return np.abs(exact.cdf(law.ppf(u)) - u).max()


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_blend_keeps_the_tolerance_between_its_nodes_and_at_the_ends_of_its_spans(precision):
    engine = th.Engine(precision=precision)
    orders = [0.1, 0.8 * (1 - 1e-12), 0.8, *np.exp(np.random.default_rng(2).uniform(np.log(0.1), np.log(50), 12))]
    assert max(worst_u_error(nu, engine) for nu in orders) < engine.tolerance


def test_too_few_nodes_are_noticed_and_mended(monkeypatch):
    monkeypatch.setattr(blend, "_first_nodes", lambda *_: 3)
    table.clear_cache()
    assert worst_u_error(2.0, th.Engine(tolerance=1e-6)) < 1e-6
    monkeypatch.setattr(blend, "_ALLOWED", np.inf)
    table.clear_cache()
    assert worst_u_error(2.0, th.Engine(tolerance=1e-6)) > 1e-4
    table.clear_cache()


def test_a_blend_that_cannot_meet_its_tolerance_says_so(monkeypatch):
    monkeypatch.setattr(blend, "_first_nodes", lambda *_: blend._MOST_NODES)
    monkeypatch.setattr(blend, "_ALLOWED", 0.0)
    with pytest.raises(ArithmeticError, match="cannot reach tolerance"):
        blend.Blend(CPU, 1, 1e-4).panels(2.0, [3])


def test_a_path_s_bits_do_not_depend_on_the_calls_before_it():
    def paths(engine):
        return th.simulate(of_order(2.0), MONTHS, 500, seed=1, engine=engine)

    plain, blending = th.Engine(tolerance=1e-5), Blending(tolerance=1e-5)
    table.clear_cache()
    own, blended = paths(plain), paths(blending)
    table.clear_cache()
    th.simulate(of_order(5.0), [0.001, 3], 500, seed=2, engine=blending)
    assert_same_paths(paths(blending), blended)
    assert_same_paths(paths(plain), own)
    assert_same_paths(blended, own, rtol=1e-3)
