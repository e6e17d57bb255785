"""What every contract must satisfy, on random models. Each comparison says how large an error it detects."""

import numpy as np
import pytest
from support.cases import changed, ignore_thin_payoffs
from support.comparisons import CASES, MOST_ERRORS, assert_consistent, differenced, drawn, figures

import gpu_threehalves as th
from gpu_threehalves._contracts.variance import OnRealisedVariance
from gpu_threehalves._formulas.known import KnownMeans
from gpu_threehalves._jobs import strata
from gpu_threehalves._model import bumped
from gpu_threehalves._sensitivities.bumps import Bumps

each_case = pytest.mark.parametrize("case", CASES)
pytestmark = [
    ignore_thin_payoffs,
    pytest.mark.filterwarnings("ignore:the (estimate of|price of this|stock has infinite)"),
]
PATHS = 2**13


def without_bursts(model):
    """Raise nu to 8, and keep the pull kappa theta. At low nu a variance swap would take its formula."""
    kappa, theta = 3.5 * model.epsilon**2, model.theta
    if isinstance(theta, th.Curve):
        return changed(model, kappa=kappa, theta=th.Curve(theta.times, np.multiply(theta.values, model.kappa / kappa)))
    return changed(model, kappa=kappa, theta=theta * model.kappa / kappa)


def against_the_formula(name, **options):
    def pair_in(case):
        model, years, strike = drawn(case)
        if name == "VarianceSwap" and "formula" not in options:
            model = without_bursts(model)
        future = th.analytic_price(model, th.VixFuture(maturity=years))
        terms = {"VixFuture": {}, "VarianceSwap": {}, "VixOption": {"strike": future}}.get(name, {"strike": strike})
        contract = getattr(th, name)(maturity=years, **terms)
        found = figures(model, contract, case, **options)
        assert (found["price"]["method"] == "formula") == ("formula" in options)
        return differenced(model, contract), found

    return pair_in


@pytest.mark.parametrize("name", ["European", "Digital", "VixOption", "VixFuture", "VarianceSwap"])
@pytest.mark.parametrize("way", ["formula", "double", "single"])
def test_each_greek_agrees_with_the_differenced_formula(name, way):
    options = {"formula": True} if way == "formula" else {"engine": th.Engine(precision=way)}
    assert_consistent(against_the_formula(name, **options), detects=0.1, of_price=0.002)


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


def against_a_put(form):
    def pair_in(case):
        model, years, strike = drawn(case)
        exact = differenced(model, th.European(strike=strike, maturity=years, kind="put"))
        return exact, figures(model, forms_of_a_put(years, strike)[form], case)

    return pair_in


@pytest.mark.parametrize("form", forms_of_a_put(1, 100))
def test_every_form_of_a_put_has_its_price_and_greeks(form):
    assert_consistent(against_a_put(form), detects=0.25)


def test_an_american_that_is_never_exercised_has_the_european_s_greeks():
    def pair_in(case):
        model, years, strike = drawn(case)
        model = changed(model, rate=0, dividend=bumped(model, dividend=0.15).dividend)
        put = {"strike": strike, "maturity": years, "kind": "put"}
        return differenced(model, th.European(**put)), figures(model, th.American(**put), case, PATHS)

    assert_consistent(pair_in, detects=0.25)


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
    fair = th.analytic_price(model, th.VarianceSwap(maturity=years))
    variance = {"strike": fair, "kind": "put", "times": dates, "annualisation": 3 / years, "last_fixing": 100}
    return dates, {
        "Asian": (th.Asian(**put), lambda s: pays(s.mean(axis=1))),
        "Lookback": (th.Lookback(**put), lambda s: pays(s.min(axis=1))),
        "Barrier": (
            th.Barrier(**put, barrier=level, style="down-and-in"),
            lambda s: pays(s[:, -1]) * (s.min(axis=1) <= level),
        ),
        "Asian, running": (th.Asian(**put, past=[97, 104]), lambda s: pays((201 + s.sum(axis=1)) / 5)),
        "Lookback, running": (th.Lookback(**put, past=[level]), lambda s: pays(np.minimum(s.min(axis=1), level))),
        "VarianceOption, running": (
            th.VarianceOption(**variance, elapsed=years, accrued=fair / 2),
            lambda s: np.maximum(fair * 3 / 4 - squares(s)[:, -1] / years / 2, 0),
        ),
        "Autocallable": (th.Autocallable(times=dates, **terms), note),
        "Timer": (th.Timer(**put, budget=model.v0 * years / 2, past=[100]), timer),
        "VarianceOption": (
            th.VarianceOption(**variance),
            lambda s: np.maximum(fair - squares(s)[:, -1] / years, 0),
        ),
    }


def against_its_payoff(name):
    """Where a payoff jumps, the Greeks take more paths to show through the noise."""
    options = {"n_paths": {"Asian": 2**16, "Lookback": 2**16, "VarianceOption": 2**17}.get(name.split(",")[0], 2**19)}

    def pair_in(case):
        model, years, strike = drawn(case)
        dates, pairs = written_out(model, years, strike)
        contract, function = pairs[name]
        payoff = th.Payoff(times=dates, function=lambda paths: function(paths.spot), bounded=True)
        own = figures(model, payoff, case, **options)
        if name.startswith("Variance"):  # written out, the time that has passed would not grow
            del own["time_decay"]
        return own, figures(model, contract, case + 1000, **options)

    return pair_in


@pytest.mark.parametrize("name", written_out(*drawn(0))[1])
def test_each_contract_agrees_with_its_payoff_written_out(name):
    small = {"Autocallable": {"jump_volatility": 0.85}, "Timer": {"gamma": 0.4}, "VarianceOption": {"rho": 0.4}}
    assert_consistent(against_its_payoff(name), detects=0.35, **small.get(name, {}))


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
def test_a_run_that_is_restarted_half_way_ends_as_one_that_is_not(sampler, precision):
    def pair_in(case):
        (model, years, strike), options = drawn(case), {"sampler": sampler, "engine": th.Engine(precision=precision)}
        first = th.simulate(model, [years / 2], 2**18, seed=case, **options)
        starts = {"spot": first.spot[:, -1], "v0": first.variance[:, -1]}
        second = th.simulate(model.after(years / 2), [years / 2], 2**18, seed=case + 1, **options, **starts)
        below = second.spot[:, -1] < strike
        digital = th.analytic_price(model, th.Digital(strike=[strike, 1e9], maturity=years, kind="put"))
        found = {"value": below.mean(), "stderr": below.std() / below.size**0.5}
        return {"price": {"value": digital[0] / digital[1], "stderr": 0.0}}, {"price": found}

    assert_consistent(pair_in, detects=0.0, of_price=0.01)


def scaled(function, factor):
    return lambda *arguments, **keywords: factor * function(*arguments, **keywords)


FAULTS = {
    "the mean of a control is 2% high": (
        (KnownMeans, "option", scaled(KnownMeans.option, 1.02)),
        against_a_put("Barrier"),
    ),
    "the Greek by theta is lost": (
        (Bumps, "theta", lambda self: Bumps.of(self, "theta", 1.0)._replace(weights={})),
        against_a_put("Lookback"),
    ),
    "a sum over jumps stops too soon": ((strata, "_LEFT_OUT", 0.1), against_the_formula("European")),
    "the last fixing follows the spot": (
        (OnRealisedVariance, "_move_since_fixing", lambda self, spot: 0.0),
        against_its_payoff("VarianceOption, running"),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    patch, pair_in = FAULTS[fault]
    monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match="disagrees"):
        assert_consistent(pair_in, detects=0.35)


def test_a_comparison_that_could_detect_nothing_fails():
    with pytest.raises(AssertionError, match="too blunt"):
        assert_consistent(against_the_formula("Digital", n_paths=256, control=False, conditional=False), detects=0.1)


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
