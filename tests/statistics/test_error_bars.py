"""Cases in which an error bar could be far too small or far too wide, each against its right value."""

import numpy as np
import pytest
from support.cases import DAYS, EQUITY, MONTHS, SPX_2026, assert_agrees, changed, ignore_thin_payoffs, with_jumps

import gpu_threehalves as th
from benchmarks.audit.exact import between, by_formula
from benchmarks.audit.trials import MOST_HARM, Trial
from benchmarks.audit.verdict import MOST_ERRORS
from gpu_threehalves._formulas import fourier
from gpu_threehalves._jobs.run import Run

DAY = 1 / 365
M, BURSTY = changed(EQUITY, rate=0.02), changed(SPX_2026, jumps=None)
DESK = with_jumps(0.071, -0.77, 0.48, th.Model(spot=100, v0=0.0633, kappa=84.8, theta=0.107, epsilon=34.3, rho=-0.998))
each_precision = pytest.mark.parametrize("precision", ["double", "single"])


def assert_honest(runs, right, largest_error):
    """Of 40 true 95% intervals, fewer than 33 cover once in 1,400 times."""
    for run in runs:
        assert_agrees(run, right, largest_error=largest_error)
    assert sum(abs(run.value - right) <= 2.04 * run.stderr for run in runs) >= 0.82 * len(runs)


def worth(model, legs):
    return by_formula(model, legs)([])["price"].value


@each_precision
def test_a_fall_that_jumps_make_often_and_the_diffusion_hardly_ever(precision):
    """Beside a note, the knock-in has its jumps drawn. Their steady part must not hide the other."""
    years = 2 * DAY
    put = th.Barrier(strike=100, times=[years], barrier=80, style="down-and-in", kind="put")
    note = th.Autocallable(times=[years], initial=100, trigger=85, coupon=0.08, protection=70)
    runs = [th.price(DESK, [put, note], seed=seed, engine=th.Engine(precision=precision))[0] for seed in range(20)]
    assert_honest(runs, worth(DESK, between(years, 0, 80, 100, -1)), largest_error=0.002)


@pytest.mark.parametrize("protection", [70, 90])
@pytest.mark.parametrize("model", [M, BURSTY], ids=["M", "bursty"])
def test_a_note_that_pays_on_every_path_still_has_its_capital_to_lose(engine, model, protection):
    note = th.Autocallable(times=[DAY], initial=100, trigger=200, coupon=0, protection=protection)
    right = worth(model, between(DAY, 0, protection, 0, 0.01) + between(DAY, protection, np.inf, 1))
    assert_honest([th.price(model, note, 2**12, seed=seed, engine=engine()) for seed in range(8)], right, 4e-4)


@each_precision
def test_a_control_that_one_path_carries_does_no_harm(precision):
    corridor = th.DoubleBarrier(strike=80, times=[DAY / 2, DAY], lower=90, upper=110)
    options = {"n_paths": 2**14, "engine": th.Engine(precision=precision)}
    runs, plain = (
        [th.price(BURSTY, corridor, seed=s, control=on, **options) for s in range(40)] for on in (True, False)
    )
    assert_honest(runs, 20.0057, largest_error=0.01)
    assert np.std([run.value for run in runs]) < 1.5 * np.std([run.value for run in plain])


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (changed(BURSTY, rho=-0.995), th.Digital(strike=99.7, maturity=DAY, kind="put")),
        (BURSTY, th.VixOption(strike=70, maturity=0.4, kind="put")),
        (changed(M, kappa=-11, theta=-0.3, epsilon=5, rho=-0.64), th.European(strike=125, maturity=0.1)),
    ],
    ids=["a sharp digital", "a VIX put", "a far call on a skewed stock"],
)
def test_wider_normals_and_parity_do_no_harm(engine, model, contract):
    right = th.analytic_price(model, contract)
    runs, plain = (
        [th.price(model, contract, 2**12, seed=seed, control=on, engine=engine()) for seed in range(24)]
        for on in (True, False)
    )
    assert_honest(runs, right, largest_error=right / 5)
    assert np.linalg.norm([run.value - right for run in runs]) < 2 * np.linalg.norm(
        [run.value - right for run in plain]
    )


@pytest.mark.parametrize("in_a_list", [False, True])
def test_controls_do_no_harm_to_calls_that_a_burst_leaves_worthless(engine, in_a_list):
    model = th.Model(spot=100, v0=0.015, kappa=-2880, theta=-0.0005, epsilon=80, rho=-0.997)
    calls = th.European(strike=[98, 99, 99.5, 99.8], maturity=DAY)
    contracts = [calls, th.Asian(strike=100, times=[DAY / 2, DAY])][: 1 + in_a_list]
    right = th.analytic_price(model, calls)
    runs, plain = (
        [th.price(model, contracts, 2**14, seed=seed, control=on, engine=engine())[0] for seed in range(48)]
        for on in (True, False)
    )
    misses, without = (np.linalg.norm([run.value - right for run in each], axis=0) for each in (runs, plain))
    assert np.all(misses < MOST_HARM * without), misses / without


def test_parity_does_no_harm_where_the_tail_is_heavy_only_by_bursts_that_no_run_meets():
    jumps = th.Jumps(intensity=0.4, mean=-0.55, volatility=0.06)
    model = th.Model(spot=100, v0=0.077, kappa=-6.31, theta=-0.4, epsilon=3.79, rho=-0.58, jumps=jumps)
    calls = th.Asian(strike=[85, 95, 104, 113], times=[0.043, 0.086])
    runs = [th.price(model, calls, 2**13, seed=seed).value for seed in range(32)]
    with pytest.warns(th.AccuracyWarning, match="infinite variance"):
        plain = [th.price(model, calls, 2**13, seed=seed, control=False).value for seed in range(32)]
    assert np.all(np.std(runs, axis=0) < MOST_HARM * np.std(plain, axis=0))


def test_calls_cover_where_a_heavy_tail_comes_from_bursts_that_a_run_meets_once_or_twice():
    model = th.Model(spot=100, v0=0.06, kappa=-28.8, theta=-2 / 28.8, epsilon=8, rho=-0.1)
    calls = th.European(strike=[100.3, 103.4], maturity=0.045)
    right, runs = th.analytic_price(model, calls), [th.price(model, calls, seed=seed) for seed in range(60)]
    assert np.mean([np.abs(run.value - right) < 2.04 * run.stderr for run in runs]) > 0.88


def test_a_payoff_s_error_counts_the_tail_in_which_it_may_stop_following_the_stock():
    """It is a put deep in the money. The stock controls all of it but a call, which few paths reach."""
    trial = Trial(908972313, 11)
    right = trial.trade.oracle([])["price"].value
    assert all(abs(run.value - right) < MOST_ERRORS * run.stderr < 0.01 * right for run in trial.prices(range(100)))


@each_precision
@pytest.mark.parametrize("dividends", [None, th.Dividends([0.01], [1.0])], ids=["plain", "paying"])
@pytest.mark.parametrize("formula", [False, True])
def test_a_running_variance_swap_has_no_delta_at_its_last_fixing(precision, dividends, formula):
    swap, model = th.VarianceSwap(maturity=0.05, elapsed=0.05, accrued=0.04), changed(M, cash_dividends=dividends)
    found = th.greeks(
        model, swap, which=["delta", "gamma"], seed=1, formula=formula, engine=th.Engine(precision=precision)
    )
    assert_agrees(found.delta, 0.0, largest_error=1e-7)
    assert_agrees(found.gamma, 2 / 100**2 / 0.1 * np.exp(-0.02 * 0.05), largest_error=1e-7)


def volatility(notional, floats=np.float64):
    return th.Payoff(
        times=[1], function=lambda paths: notional * np.sqrt(paths.integrated_variance[:, -1]).astype(floats)
    )


@pytest.mark.filterwarnings("ignore:the stock has infinite")
def test_the_errors_of_a_payoff_scale_with_it_and_not_with_the_spot(engine):
    options = {"which": ["v0", "rho"], "seed": 1, "engine": engine()}
    large, small = th.greeks(M, volatility(1e6), **options), th.greeks(changed(M, spot=5000), volatility(1), **options)
    assert_agrees(large.v0, 476_508, 1, largest_error=1500)
    for name in ("price", "v0"):
        assert large[name].stderr == pytest.approx(1e6 * small[name].stderr, rel=1e-3)
        assert large[name].bias_bound == pytest.approx(1e6 * small[name].bias_bound, rel=1e-3)


@pytest.mark.parametrize("floats", [np.float32, np.float16])
def test_a_payoff_has_the_rounding_of_the_type_that_it_returns(engine, floats):
    bond = th.Payoff(times=[1], function=lambda paths: (0 * paths.spot[:, -1] + 0.1).astype(floats), bounded=True)
    found = th.price(M, bond, 2**10, seed=1, engine=engine())
    assert 0 < abs(found.value - 0.1 * np.exp(-M.rate)) < found.bias_bound < np.finfo(floats).eps


def test_a_rare_payoff_s_greek_knows_what_one_path_is_paid():
    """So few paths pay that none may cross the level in a bump."""
    claim = th.Payoff(times=[0.5], function=lambda paths: 1e4 * (paths.spot[:, -1] < 35), bounded=True)
    right = 1e4 * th.greeks(M, th.Digital(strike=35, maturity=0.5, kind="put"), which="v0", formula=True).v0.value
    runs = [th.greeks(M, claim, 2**14, which="v0", seed=seed, sampler="pseudo").v0 for seed in range(12)]
    assert_honest(runs, right, largest_error=3 * right)


def test_single_precision_shows_that_more_paths_would_not_help():
    call, single = th.European(strike=100, maturity=1), th.Engine(precision="single")
    few, many = (th.price(M, call, n_paths, seed=1, engine=single) for n_paths in (2**12, 2**19))
    assert few.sampling_error > 10 * few.bias_bound and many.sampling_error < many.bias_bound
    assert few.bias_bound / 3 < many.bias_bound < 3 * few.bias_bound
    assert many.stderr == pytest.approx(np.hypot(many.sampling_error, many.bias_bound))
    with pytest.warns(th.AccuracyWarning, match="more paths cannot bring"):
        assert th.price(M, call, seed=1, engine=single, target_error=1e-7).n_paths < 2**20
    exact = th.price(M, call, formula=True)
    assert (exact.sampling_error, exact.bias_bound) == (0, exact.stderr)


ORDINARY = {
    "European": th.European(strike=100, maturity=1),
    "daily Asian": th.Asian(strike=100, times=DAYS),
    "weekly barrier": th.Barrier(strike=100, times=np.arange(1, 53) / 52, barrier=80),
    "monthly note": th.Autocallable(times=MONTHS, initial=100, trigger=100, coupon=0.007, protection=70),
}


@pytest.mark.parametrize("name", ORDINARY)
@pytest.mark.parametrize("model", [M, BURSTY, DESK], ids=["M", "bursty", "desk"])
def test_an_ordinary_error_bar_is_its_scatter_and_little_more(model, name):
    found = th.price(model, ORDINARY[name], seed=1)
    assert found.sampling_error < 1.25 * np.linalg.norm(found._errors.scatter) and found.bias_bound < 2.5e-5


@ignore_thin_payoffs
def test_the_errors_of_two_prices_do_not_cancel_over_a_stress_of_the_spot():
    """This one-day digital put is far out of the money, so its changes have next to no scatter to hide a bias in."""
    trial, shifts = Trial(403010292, 1), {"spot": [-0.1, 0.1], "volatility": [0], "seed": 1}
    found, exact = (
        th.stress(trial.trade.model, trial.contracts[0], **shifts, **how).change
        for how in (trial.options, {"formula": True})
    )
    assert_agrees(found, exact.value, largest_error=1e-9)
    assert_agrees(exact, found.value, largest_error=1e-8)


@ignore_thin_payoffs
@pytest.mark.parametrize("function", [th.price, th.greeks, th.stress])
def test_a_swap_that_paths_cannot_serve_takes_none_and_says_so(function, monkeypatch):
    swap = th.VarianceSwap(times=DAYS[:21])
    assert getattr(found := function(BURSTY, swap, 256, seed=1, control=False), "price", found).n_paths == 256
    monkeypatch.setattr(Run, "__init__", None)
    found = getattr(found := function(BURSTY, swap, seed=1), "price", found)
    assert (found.method, found.n_paths, found.value) == ("formula", 0, th.analytic_price(BURSTY, swap))


@ignore_thin_payoffs
@pytest.mark.parametrize("kind", [th.European, th.Digital])
def test_greeks_of_a_short_option_with_jumps_and_kappa_on_its_bound(kind):
    model, option = changed(SPX_2026, kappa=-0.45 * 67.5**2), kind(strike=[100, 92], maturity=DAY, kind="put")
    exact, found = (th.greeks(model, option, 2**14, seed=1, formula=formula) for formula in (True, False))
    for name in ("kappa", "epsilon"):
        assert_agrees(found[name], exact[name].value, exact[name].stderr)


@pytest.mark.parametrize("years", [DAY, 1, 10])
def test_strikes_far_from_the_forward_by_formula(years):
    bond, low, high = np.exp(-0.037 * years), [0, 1e-30, 1e-12], [1e12, 1e30, 1e100]
    found = th.greeks(BURSTY, th.Digital(strike=low, maturity=years), which=["delta", "rate"], formula=True)
    near_zero = th.analytic_price(BURSTY, th.Digital(strike=low, maturity=years, kind="put"))
    assert_agrees(found.price, bond - near_zero, largest_error=1e-8)
    assert_agrees(found.rate[:2], -years * bond, largest_error=3e-4 * years)
    assert found.delta[0].value == 0
    calls = th.European(strike=high, maturity=years)
    assert_agrees(th.price(M, calls, formula=True), 0, largest_error=1e-8)


@pytest.mark.parametrize("dividend", [0.08, -0.05])
def test_a_call_struck_at_0_decays_as_the_stock_without_its_dividends(dividend):
    found = th.greeks(
        changed(M, dividend=dividend), th.European(strike=0, maturity=1), which="time_decay", formula=True
    )
    assert_agrees(found.time_decay, 100 * dividend * np.exp(-dividend), largest_error=1e-3)


@pytest.mark.parametrize("kind", [th.European, th.Digital])
def test_single_precision_greeks_by_the_rates_at_a_large_epsilon(engine, kind):
    """The controls are nearly collinear, so their coefficients would magnify the rounding of a bump."""
    model = th.Model(spot=100, v0=0.047, kappa=1568, theta=0.0039, epsilon=56, rho=-0.45, rate=0.04, dividend=0.01)
    option, which = kind(strike=[83, 116], maturity=5), ["rate", "dividend"]
    exact = th.greeks(model, option, which=which, formula=True)
    found = th.greeks(model, option, 2**15, which=which, seed=1, engine=engine(precision="single"))
    for name in which:
        assert_agrees(found[name], exact[name].value, exact[name].stderr, 5e-4 * abs(exact[name].value).max())


def test_an_error_bar_needs_no_formula_for_the_model(monkeypatch):
    """Where the Fourier integral fails, the message sends users to control=False."""

    def fails(*_):
        raise ArithmeticError

    put = th.Barrier(strike=100, times=[0.011], barrier=80, style="down-and-in", kind="put")
    right = worth(DESK, between(0.011, 0, 80, 100, -1))
    monkeypatch.setattr(fourier, "digitals", fails)
    assert_agrees(th.price(DESK, put, 2**14, seed=1, control=False), right, largest_error=0.005)


def test_a_payoff_that_reads_a_bursting_variance_is_warned_of_unless_it_is_bounded():
    def price(function, **options):
        return th.price(BURSTY, th.Payoff(times=[1 / 365], function=function, **options), 4096, seed=1)

    with pytest.warns(th.AccuracyWarning, match="reads the variance"):
        found = price(lambda paths: 365 * paths.integrated_variance[:, -1])
    assert_agrees(found, th.analytic_price(BURSTY, th.VarianceSwap(maturity=1 / 365)), largest_error=1e-4)
    price(lambda paths: np.exp(-paths.variance[:, -1]), bounded=True)
    price(lambda paths: np.sqrt(paths.spot[:, -1]))


def test_a_one_day_call_that_only_a_burst_reaches():
    model = th.Model(spot=100, v0=0.019, kappa=-1474, theta=-0.0008, epsilon=58, rho=-0.5)
    call = th.European(strike=102.25, maturity=DAY)
    right = th.analytic_price(model, call)
    assert_honest([th.price(model, call, 2**14, seed=seed) for seed in range(40)], right, 0.05 * right)


def test_bursts_that_paths_do_reach_leave_a_far_call_its_digits():
    call = th.European(strike=140, maturity=0.25)
    right = th.analytic_price(M, call)
    assert_agrees(th.price(M, call, seed=1), right, largest_error=1e-3 * right)


@pytest.mark.parametrize(("model", "largest_error"), [(446707742, 0.005), (979401971, 2e-4)])
def test_a_put_that_only_jumps_reach_does_not_control_a_call_with_a_near_barrier(model, largest_error):
    trial = Trial(model, 4)
    assert_honest(trial.prices(range(40)), trial.trade.oracle([])["price"].value, largest_error)


def test_such_a_put_still_controls_a_call_whose_barrier_lies_beyond_it():
    model = with_jumps(1.5, -0.3, 0.2, th.Model(spot=100, v0=0.04, kappa=20, theta=0.04, epsilon=5, rho=-0.7))
    call = th.Barrier(strike=70, times=np.arange(1, 7) / 24, barrier=40, style="down-and-out")
    assert th.price(model, call, seed=1).stderr < 2e-3  # a put at the money leaves 1e-2


@ignore_thin_payoffs  # at an intensity of 0, no path reaches the put
@pytest.mark.parametrize("intensity", [0.0, 0.15])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_greek_by_intensity_at_a_strike_that_only_a_jump_reaches(intensity, kind):
    calm = th.Model(spot=100, v0=0.04, kappa=20, theta=0.04, epsilon=3, rho=-0.5)
    model, terms = with_jumps(intensity, -0.05, 0.07, calm), {"strike": 95, "kind": kind}
    european = th.European(maturity=DAY, **terms)
    low, high = (th.analytic_price(with_jumps(intensity + up, -0.05, 0.07, calm), european) for up in (0, 0.01))
    right = (high - low) / 0.01
    exact = th.greeks(model, european, which=["jump_intensity"], formula=True)
    assert exact.jump_intensity.value == pytest.approx(right, rel=1e-3)
    never_hit = th.Barrier(times=[DAY / 2, DAY], barrier=1e-3, style="down-and-out", **terms)
    for found in th.greeks(model, [th.Bermudan(times=[DAY], **terms), never_hit], which=["jump_intensity"], seed=1):
        assert_agrees(found.jump_intensity, right)
        assert found.jump_intensity.value == pytest.approx(right, rel=0.01)
