"""Americans near their boundary, around dividends and on jagged curves. Right values are from fine lattices."""

import numpy as np
import pytest
from support.cases import FLAT, SPX_2023, SPX_2026, STEEP, assert_agrees, changed

import gpu_threehalves as th
from gpu_threehalves._backends.cpu import CpuBackend
from gpu_threehalves._estimators import estimator_for
from gpu_threehalves._jobs import training

CALM = changed(FLAT, v0=0.0225, theta=0.0225, rate=0.05)


@pytest.mark.parametrize(("strike", "years", "right"), [(118, 5, 18.1010), (118, 10, 18.2425), (121, 5, 21.0001)])
def test_a_long_put_near_its_boundary(strike, years, right):
    assert_agrees(th.price(CALM, th.American(strike=strike, maturity=years, kind="put"), seed=1), right, 0, 0.025)


def test_its_greeks():
    found = th.greeks(CALM, th.American(strike=118, maturity=5, kind="put"), which=["delta", "rate"], seed=1)
    assert_agrees(found.delta, -0.8991, largest_error=0.02)
    assert_agrees(found.rate, -24.89, largest_error=2.5)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(("strike", "years", "right"), [(100, 5, 0.02077), (112, 5, 0.03714)])
def test_its_gamma(strike, years, right, precision):
    put, engine = th.American(strike=strike, maturity=years, kind="put"), th.Engine(precision=precision)
    assert_agrees(th.greeks(CALM, put, which="gamma", seed=1, engine=engine).gamma, right, largest_error=0.03 * right)


def test_its_gamma_on_a_fitted_model_is_that_of_its_prices():
    """The right value is the European's, and a wide second difference of the premium on 2^20 paths."""
    put = {"strike": 100, "maturity": 1, "kind": "put"}
    european = th.greeks(SPX_2026, th.European(**put), which="gamma", formula=True).gamma
    gamma = th.greeks(SPX_2026, th.American(**put), 2**14, which="gamma", seed=1).gamma
    assert_agrees(gamma - european, 0.00260, 7e-5, largest_error=0.05 * gamma.value)


def test_well_inside_the_boundary_it_is_exercised_today():
    found = th.greeks(CALM, th.American(strike=130, maturity=5, kind="put"), 2**10, which="delta", seed=1)
    assert (found.price.value, found.delta.value) == pytest.approx((30, -1), abs=1e-4)


def test_a_call_is_exercised_on_the_eve_of_a_dividend():
    model = changed(FLAT, dividend=th.Curve([347 / 365, 348 / 365, 1], [0, 0.025 * 365, 0]))
    assert_agrees(th.price(model, th.American(strike=100, maturity=1), seed=1), 7.8122, largest_error=0.003)


def test_a_put_waits_for_a_forward_that_falls_for_three_days():
    model = changed(SPX_2026, dividend=th.Curve(np.array([3, 7, 365]) / 365, [0.13, -0.1, 0.005]), jumps=None)
    american = th.price(model, th.American(strike=160, maturity=2, kind="put"), 2**13, seed=1)
    soon = th.analytic_price(model, th.European(strike=160, maturity=3 / 365, kind="put"))
    assert 60.05 < soon <= american.value < soon + 0.1


def test_a_rule_is_kept_between_calls(monkeypatch):
    put = th.American(strike=101.5, maturity=0.25, kind="put")
    first = th.price(SPX_2026, put, 2**10, seed=1)
    monkeypatch.setattr(training, "simulate", None)
    assert_agrees(th.price(SPX_2026, put, 2**10, seed=2), first.value, first.stderr, largest_error=0.02)


@pytest.mark.parametrize(
    ("model", "contract", "precision"),
    [
        (STEEP, th.American(strike=104, maturity=0.5, kind="put"), "double"),
        (SPX_2026, th.American(strike=101, maturity=1 / 365, kind="put"), "single"),
        (changed(SPX_2023, dividend=0.08), th.Bermudan(strike=[0, 90], times=[0, 0.25, 0.5, 1]), "single"),
        (
            changed(CALM, rate=-0.02, dividend=-0.05),
            th.Bermudan(strike=125, times=[0.5, 1, 2, 3], kind="put"),
            "double",
        ),
    ],
    ids=["a clock", "a day", "calls", "two boundaries"],
)
def test_a_card_fits_the_rule_itself_and_finds_the_cpu_s(cuda, monkeypatch, model, contract, precision):
    """It is fitted in double precision whatever the engine's."""

    def rules(engine):
        estimator = estimator_for(contract).suited_to(model)
        found = training.trained(estimator, model, 1, engine)
        return [rule for schedule in found.rules for rule in schedule]

    def only_formulas(backend, signature, values, run=CpuBackend._run):
        assert signature.on_host_only
        run(backend, signature, values)

    on_cpu = rules(th.Engine(backend="cpu"))
    monkeypatch.setattr(CpuBackend, "_run", only_formulas)
    assert (on_cpu[-1].region[..., 0] < on_cpu[-1].region[..., 1]).any()
    for ours, theirs in zip(rules(cuda(precision=precision)), on_cpu, strict=True):
        np.testing.assert_allclose(ours.region, theirs.region, rtol=0, atol=1e-6)
        assert ours.exercises_today == theirs.exercises_today
