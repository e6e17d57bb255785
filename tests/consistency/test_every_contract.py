"""What every contract must satisfy, on random models of the kind that calibration gives.

THREEHALVES_TEST_MODELS sets how many are drawn: 3 by default, and 40 or more for a long run.
"""

import os

import numpy as np
import pytest
from support.cases import changed, ignore_thin_payoffs

import gpu_threehalves as th
from gpu_threehalves._estimators import estimator_for
from gpu_threehalves._formulas.volatility_shifts import term_structure
from gpu_threehalves._model import bumped, forward
from gpu_threehalves._sensitivities.catalogue import GREEKS

each_case = pytest.mark.parametrize("case", range(int(os.environ.get("THREEHALVES_TEST_MODELS", 3))))
pytestmark = [
    ignore_thin_payoffs,
    pytest.mark.filterwarnings("ignore:the (estimate of|price of this|stock has infinite)"),
]
PATHS = 2**13
MOST_ERRORS = 5.5  # a t with 31 degrees of freedom passes it once in 200,000 figures


def drawn(case):
    """A model, a maturity from one day to ten years, and a strike within a deviation of the forward."""
    random = np.random.default_rng(case)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def jagged(level, swing):
        times = np.append(np.cumsum(random.integers(1, 5, 6)) / 365, [0.25, 1, 3])
        return th.Curve(times, level + swing * random.uniform(-1, 1, times.size) / np.arange(1, times.size + 1))

    nu, v0, reversion = [0.1, between(0.1, 3)][case % 3 > 0], between(0.01, 0.1), between(1, 8)
    epsilon = between(1, 10) / v0**0.5
    kappa = (nu - 1) * epsilon**2 / 2
    theta = jagged(reversion / kappa, 10 / abs(kappa)) if case % 2 else reversion / kappa
    jumps = th.Jumps(intensity=between(0.1, 2), mean=-between(0.02, 0.35), volatility=between(0.03, 0.3))
    model = th.Model(
        spot=100,
        v0=v0,
        kappa=kappa,
        theta=theta,
        epsilon=epsilon,
        rho=[-0.99, random.uniform(-0.99, -0.3)][case % 4 != 1],
        rate=jagged(0.04, 0.02),
        dividend=jagged(0.01, 0.12),
        jumps=None if case % 5 == 4 else jumps,
        clock=None if case % 3 == 2 else jagged(1, 0.9),
    )
    years = [1.0, 1 / 365, 10.0][case] if case < 3 else between(1 / 365, 10)
    return model, years, float(forward(model, years) * np.exp(random.uniform(-1, 1) * (v0 * years) ** 0.5))


def figures(model, contract, case, formula=False):
    return th.greeks(model, contract, PATHS, seed=case, formula=formula).to_dict()


def disagreements(found, others, sign=1):
    """The figures that are further apart than their errors allow."""
    pairs = {name: (own, others[name]) for name, own in found.items()}
    return {
        name: (a["value"], a["stderr"], b["value"], b["stderr"])
        for name, (a, b) in pairs.items()
        if abs(a["value"] - sign * b["value"]) > MOST_ERRORS * np.hypot(a["stderr"], b["stderr"]) + 1e-12
    }


def one_day_later(model, contract, h):
    """Within the first piece of every curve, where `after` is exact."""
    return th.analytic_price(model._after(h), changed(contract, maturity=contract.maturity - h))


def differenced(model, contract):
    """Each Greek from the formula, with the change from a bump twice as wide as its error."""
    years, price = contract.maturity, th.analytic_price(model, contract)
    deviation, nu = (model.v0 * years) ** 0.5, 1 + 2 * model.kappa / model.epsilon**2
    scales = {
        "delta": 100 * min(deviation, 0.3),
        "v0": model.v0,
        "kappa": nu * model.epsilon**2,
        "theta": 1 / abs(model.kappa),
        "epsilon": model.epsilon * min(nu, 1),
        "rho": 1 + model.rho,
        "rate": deviation / years,
        "time_decay": min(years, 0.02),
        "jump_intensity": 0.1,
        "vega": model.v0**0.5,
    }
    scales |= {"gamma": 3 * scales["delta"], "dividend": scales["rate"], "jump_mean": 0.1, "jump_volatility": 0.1}

    def slope(name, h):
        if name == "time_decay":
            return (one_day_later(model, contract, h) - one_day_later(model, contract, -h)) / (2 * h)
        if name == "vega":
            term = term_structure(model, estimator_for(contract).horizons)
            return (th.analytic_price(term.shifted(h), contract) - th.analytic_price(term.shifted(-h), contract)) / (
                2 * h
            )
        moved = "spot" if name in ("delta", "gamma") else name
        up, down = (th.analytic_price(bumped(model, **{moved: step}), contract) for step in (h, -h))
        return (up - 2 * price + down) / h**2 if name == "gamma" else (up - down) / (2 * h)

    found = {"price": {"value": price, "stderr": 1e-10}}
    for name, scale in scales.items():
        if model.jumps or not GREEKS[name].needs_jumps:
            narrow, wide = (slope(name, share * scale) for share in (5e-4, 1e-3))
            rounding = 1e-12 * max(price, 1) / (5e-4 * scale) ** (1 + (name == "gamma"))
            found[name] = {"value": (4 * narrow - wide) / 3, "stderr": abs(narrow - wide) / 10 + rounding}
    return found


@each_case
@pytest.mark.parametrize("name", ["European", "Digital", "VixOption", "VixFuture", "VarianceSwap"])
@pytest.mark.parametrize("formula", [False, True])
def test_each_greek_agrees_with_the_differenced_formula(case, name, formula):
    model, years, strike = drawn(case)
    future = th.analytic_price(model, th.VixFuture(maturity=years))
    terms = {"VixFuture": {}, "VarianceSwap": {}, "VixOption": {"strike": future}}.get(name, {"strike": strike})
    contract = getattr(th, name)(maturity=years, **terms)
    assert disagreements(differenced(model, contract), figures(model, contract, case, formula)) == {}


def forms_of_a_put(years, strike):
    dates, put = [years / 3, years], {"strike": strike, "kind": "put"}
    return {
        "Payoff": th.Payoff(
            times=dates, function=lambda paths: np.maximum(strike - paths.spot[:, -1], 0), bounded=True
        ),
        "Bermudan": th.Bermudan(times=[years], **put),
        "Barrier": th.Barrier(times=dates, barrier=1e9, style="up-and-out", **put),
        "Barrier, hit": th.Barrier(times=dates, barrier=50, style="down-and-in", past=[40], **put),
        "DoubleBarrier": th.DoubleBarrier(times=dates, lower=1e-90, upper=1e9, **put),
        "Asian": th.Asian(times=[years], **put),
        "Asian, geometric": th.Asian(times=[years], average="geometric", **put),
        "Lookback": th.Lookback(times=[years], **put),
        "Timer": th.Timer(times=dates, budget=1e6, **put),
        "ForwardStart": th.ForwardStart(strike=1, start=0, maturity=years, past=[strike], kind="put"),
    }


@each_case
@pytest.mark.parametrize("form", forms_of_a_put(1, 100))
def test_every_form_of_a_put_has_its_price_and_greeks(case, form):
    model, years, strike = drawn(case)
    exact = differenced(model, th.European(strike=strike, maturity=years, kind="put"))
    assert disagreements(exact, figures(model, forms_of_a_put(years, strike)[form], case)) == {}


@each_case
def test_an_american_that_is_never_exercised_has_the_european_s_greeks(case):
    model, years, strike = drawn(case)
    model, put = (
        changed(model, rate=0, dividend=bumped(model, dividend=0.15).dividend),
        {"strike": strike, "kind": "put"},
    )
    exact = differenced(model, th.European(maturity=years, **put))
    assert disagreements(exact, figures(model, th.American(maturity=years, **put), case)) == {}


def written_out(model, years, strike):
    """Contracts, each beside its payoff as a function of the prices on its dates."""
    dates, level = np.arange(1, 4) / 3 * years, 100 * np.exp(-((model.v0 * years) ** 0.5))
    put, pays = {"strike": strike, "kind": "put", "times": dates}, lambda price: np.maximum(strike - price, 0)

    def squares(s):
        return np.cumsum(np.diff(np.log(np.maximum(s, 1e-300)), prepend=np.log(s[:, :1] * 0 + 100)) ** 2, axis=1)

    def note(s):
        called = (s >= 100) & (np.cumsum(s >= 100, axis=1) == 1)
        paid = called * (1 + 0.02 * np.arange(2, 5))
        paid[:, -1] += ~called.any(axis=1) * np.where(s[:, -1] >= level, 1, s[:, -1] / 100)
        return paid

    def timer(s):
        spent = squares(s) >= model.v0 * years / 2
        spent[:, -1] = True
        return pays(s) * (np.cumsum(spent, axis=1) == 1)

    terms = {"initial": 100, "trigger": 100, "coupon": 0.02, "protection": level, "past": [90]}
    variance = {"strike": model.v0, "kind": "put", "times": dates, "annualisation": 3 / years}
    return dates, {
        "Asian": (th.Asian(**put), lambda s: pays(s.mean(axis=1))),
        "Lookback": (th.Lookback(**put), lambda s: pays(s.min(axis=1))),
        "Barrier": (
            th.Barrier(**put, barrier=level, style="down-and-in"),
            lambda s: pays(s[:, -1]) * (s.min(axis=1) <= level),
        ),
        "Autocallable": (th.Autocallable(times=dates, **terms), note),
        "Timer": (th.Timer(**put, budget=model.v0 * years / 2, past=[100]), timer),
        "VarianceOption": (
            th.VarianceOption(**variance),
            lambda s: np.maximum(model.v0 - squares(s)[:, -1] / years, 0),
        ),
    }


@each_case
@pytest.mark.parametrize("name", written_out(*drawn(0))[1])
def test_each_contract_agrees_with_its_payoff_written_out(case, name):
    model, years, strike = drawn(case)
    dates, pairs = written_out(model, years, strike)
    contract, function = pairs[name]
    own = figures(model, th.Payoff(times=dates, function=lambda paths: function(paths.spot), bounded=True), case)
    if name == "VarianceOption":  # its first return runs from the spot, wherever that is
        del own["delta"], own["gamma"]
    assert disagreements(own, figures(model, contract, case + 1000)) == {}


@each_case
def test_orderings_and_parities(case):
    model, years, strike = drawn(case)
    dates, put = np.arange(1, 5) / 4 * years, {"strike": strike, "kind": "put"}
    level = 100 * np.exp(-((model.v0 * years) ** 0.5))

    def price(contract):
        return th.price(model, contract, PATHS, seed=case)

    def assert_rising(*estimates):
        for low, high in zip(estimates, estimates[1:], strict=False):  # noqa: RUF007
            assert low.value <= high.value + MOST_ERRORS * np.hypot(low.stderr, high.stderr)

    european = price(th.European(maturity=years, **put))
    inside, outside = (
        price(th.Barrier(times=dates, barrier=level, style=f"down-and-{s}", **put)) for s in ("in", "out")
    )
    assert abs(inside.value + outside.value - european.value) <= MOST_ERRORS * (
        inside.stderr + outside.stderr + european.stderr
    )
    assert_rising(outside, european, price(th.Lookback(times=dates, **put)))
    assert_rising(price(th.Asian(times=dates, **put)), price(th.Asian(times=dates, average="geometric", **put)))
    american = price(th.American(maturity=years, **put))
    assert_rising(european, price(th.Bermudan(times=dates, **put)), american)
    assert american.value >= max(th.analytic_price(model, th.European(maturity=years, **put)), strike - 100) - 1e-9
    variance, volatility = (
        th.fair_strike(model, kind(times=dates), n_paths=PATHS, seed=case)
        for kind in (th.VarianceSwap, th.VolatilitySwap)
    )
    assert volatility.value**2 <= variance.value + MOST_ERRORS * variance.stderr
