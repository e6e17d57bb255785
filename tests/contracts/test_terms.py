"""Contracts as values, and the terms that they refuse."""

import pickle

import numpy as np
import pytest
from support.cases import PS5

import gpu_threehalves as th


def test_contracts_are_frozen_values():
    strikes = np.array([1.0, 2.0])
    call = th.European(strike=strikes, maturity=1)
    strikes[0] = 5
    assert {call, pickle.loads(pickle.dumps(call))} == {th.European(strike=[1, 2], maturity=1.0)}
    assert call != th.Digital(strike=[1, 2], maturity=1)
    with pytest.raises(AttributeError):
        call.kind = "put"
    with pytest.raises(ValueError, match="read-only"):
        call.strike[0] = 3
    with pytest.raises(TypeError):
        th.European(1, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: th.DoubleBarrier(strike=1, times=[1], lower=2, upper=1), "upper must be above"),
        (
            lambda: th.Autocallable(times=[1, 2], initial=1, trigger=[1, 2, 3], coupon=0, protection=1),
            "trigger must be one price",
        ),
        (lambda: th.ForwardStart(strike=1, start=2, maturity=1), "start must be before"),
        (lambda: th.ForwardStart(strike=1, start=0.5, maturity=0), "start must be before"),
        (lambda: th.Timer(strike=1, budget=0, times=[1]), "budget"),
        (lambda: th.Asian(strike=1, times=[1], past=[0]), "past"),
        (lambda: th.VarianceSwap(maturity=1, start=0.5, elapsed=1), "start cannot go with elapsed"),
        (lambda: th.VarianceSwap(maturity=1, accrued=0.1), "accrued needs elapsed"),
    ],
)
def test_bad_terms(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_base_class_points_to_payoff():
    with pytest.raises(TypeError, match="use Payoff"):
        th.Contract()


def test_a_users_subclass_is_priced_as_its_parent():
    class Labelled(th.European):
        label = "mine"

    mine, plain = Labelled(strike=100, maturity=1), th.European(strike=100, maturity=1)
    assert th.price(PS5, mine, 256, seed=1).value == th.price(PS5, plain, 256, seed=1).value
    assert th.analytic_price(PS5, [mine, plain]) == [th.analytic_price(PS5, plain)] * 2
