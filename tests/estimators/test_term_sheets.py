"""Term sheets, phoenixes, cliquets, caps and lags, against formulas and against each other."""

import copy
import pickle

import numpy as np
import pytest
from support.cases import CURVES, DAYS, FLAT, MONTHS, PS5, SPX_2023, SPX_2026, STEEP, WILD, assert_agrees, changed

import gpu_threehalves as th
from gpu_threehalves._model import discount
from gpu_threehalves._sampling.observer import Observer

QUARTERS = MONTHS[2::3]
LEVELS = {"initial": 100, "trigger": 100, "coupon": 0.02, "protection": 80}
PHOENIX = th.Phoenix(times=QUARTERS, coupon_barrier=90, memory=True, watch="weekly", **LEVELS)
each_model = pytest.mark.parametrize("model", [SPX_2023, STEEP, CURVES], ids=["spx_2023", "steep", "curves"])
each_precision = pytest.mark.parametrize("precision", ["double", "single"])


def puts(fixings, strike):
    """A put on each date after the start."""
    paid = np.maximum(strike - fixings.spot, 0)
    paid[:, 0] = 0
    return paid


def written_phoenix(fixings):
    paid, owed, alive = np.zeros_like(fixings.spot), 0.0, True
    for date in range(1, paid.shape[1]):
        price, owed = fixings.spot[:, date], owed + 0.02
        paid[:, date] = alive * (owed * (price >= 90) + (price >= 100))
        owed, alive = owed * (price < 90), alive & (price < 100)
    paid[:, -1] += alive * np.where(np.minimum(fixings.lowest[:, -1], price) < 80, price / 100, 1)
    return paid


def assert_same_greeks(one, other, names, sharpness):
    for name in names:
        assert_agrees(one[name] - other[name], 0, largest_error=sharpness.get(name, 0.05) * abs(other[name].value))


@each_model
@each_precision
@pytest.mark.parametrize("years", [1 / 365, 1])
def test_a_term_sheet_has_the_price_and_greeks_of_its_parts(model, precision, years):
    lag, names, engine = 3 / 365, ["delta", "gamma", "vega", "rate", "time_decay"], th.Engine(precision=precision)
    times = [-0.5, -lag / 2, years / 2, years]
    sheet = th.TermSheet(function=puts, times=times, past=[50, 97], terms={"strike": 100}, payment_lag=lag)
    parts = [th.European(strike=100, maturity=time, kind="put", payment_lag=lag) for time in times[2:]]
    owed = th.Digital(strike=0, maturity=0, payment_lag=lag / 2)
    exact = th.greeks(model, [*parts, owed], which=names, formula=True)
    right = {name: exact[0][name] + exact[1][name] + 3 * exact[2][name] for name in ["price", *names]}
    found = th.greeks(model, sheet, which=names, seed=1, engine=engine)
    assert_same_greeks(found, right, right, {"price": 1e-3, "gamma": 0.1})


@each_model
@each_precision
@pytest.mark.parametrize("past", [(), (95, 85)])
def test_a_phoenix_that_equals_an_autocallable_agrees_with_it(model, precision, past):
    terms, names = LEVELS | {"times": QUARTERS, "past": past}, ["delta", "gamma", "vega"]
    notes = [th.Phoenix(**terms, coupon_barrier=100, memory=True), th.Autocallable(**terms)]
    one, other = th.greeks(model, notes, 2**13, which=names, seed=1, engine=th.Engine(precision=precision))
    assert one.price.value == pytest.approx(other.price.value, abs=0.02 * other.price.stderr)  # on the same paths
    assert_same_greeks(one, other, names, {"gamma": 0.25})


@each_model
@pytest.mark.parametrize("watched", [(), (85,), (70,)])
def test_a_phoenix_agrees_with_its_term_sheet_written_out(model, watched):
    note, watch = changed(PHOENIX, past=[85], watched=watched), {"watch": "weekly", "watched": watched}
    sheet = th.TermSheet(function=written_phoenix, times=QUARTERS, past=[100, 85], **watch)
    plain = th.price(model, [note, sheet], 256, seed=1, control=False)
    assert plain[0].value == pytest.approx(plain[1].value, rel=1e-13)
    names = ["delta", "vega"]
    found, right = (
        th.greeks(model, note, 2**14, which=names, seed=1),
        th.greeks(model, sheet, 2**17, which=names, seed=2),
    )
    assert_same_greeks(found, right, ["price", *names], {"price": 3e-4, "delta": 0.15, "vega": 0.1})


@each_precision
def test_a_daily_phoenix_s_greeks_are_fit_to_hedge_with(precision):
    model = changed(STEEP, jumps=th.Jumps(intensity=0.07, mean=-0.77, volatility=0.48), clock=None, v0=0.06)
    note = changed(PHOENIX, times=np.arange(1, 9) / 4, watch="daily", coupon_barrier=80, protection=70)
    found = th.greeks(model, note, which=["delta", "gamma", "vega"], seed=1, engine=th.Engine(precision=precision))
    for name, share in [("delta", 0.02), ("vega", 0.02), ("gamma", 0.15)]:
        assert found[name].stderr < share * abs(found[name].value), name


def test_a_phoenix_without_levels_is_a_bond():
    bond = th.Phoenix(times=QUARTERS, initial=100, annual_coupon=0.08, payment_lag=0.01)
    found, factors = th.price(CURVES, bond, 64, seed=1), discount(CURVES, QUARTERS + 0.01)
    assert_agrees(found, 0.02 * factors.sum() + factors[-1], largest_error=1e-9)


def test_the_highest_and_lowest_prices_are_those_of_the_watched_dates():
    def ranges(fixings):
        return np.where(np.isfinite(fixings.lowest), fixings.highest - fixings.lowest, 0)

    def whole(paths):
        prices, paid = np.column_stack([np.full((paths.n_paths, 2), [99, 102]), paths.spot]), 0 * paths.spot
        paid[:, 1], paid[:, 4] = np.ptp(prices[:, [0, 1, 2]], axis=1), np.ptp(prices[:, [0, 1, 2, 4, 5]], axis=1)
        return paid

    watch = {"watch": [-0.1, -0.05, 0.1, 0.3, 0.4], "watched": [99, 102]}
    sheet = th.TermSheet(function=ranges, times=[-0.2, 0.2, 0.5], past=[100], **watch)
    one, other = th.price(CURVES, [sheet, th.Payoff(times=np.arange(1, 6) / 10, function=whole)], 256, seed=1)
    assert one.value == pytest.approx(other.value, rel=1e-12)


@each_model
@pytest.mark.parametrize("years", [1 / 365, 0.5])
def test_a_cliquet_s_last_period_is_a_call_spread(model, years):
    """Its past returns count as 2% and -1%, so the global floor bites before the local one."""
    limits, names = {"local_floor": -0.01, "local_cap": 0.02, "global_floor": 0.005}, ["delta", "gamma", "vega"]
    found = th.greeks(model, th.Cliquet(times=[years], past=[90, 110, 100], **limits), which=names, seed=1)
    calls, bond = th.greeks(
        model, [th.European(strike=[99.5, 102], maturity=years), th.Digital(strike=0, maturity=years)], formula=True
    )
    right = {name: calls[name] @ [0.01, -0.01] + 0.005 * bond[name] for name in ["price", *names]}
    assert_same_greeks(found, right, right, {"price": 1e-3, "gamma": 0.5, "vega": 0.5})


def test_a_cliquet_that_starts_later_is_a_strip_of_forward_starts():
    model = changed(FLAT, dividend=0.03)
    found = th.greeks(model, th.Cliquet(start=0.25, times=QUARTERS[1:], local_floor=0), which="delta", seed=1)
    assert_agrees(found.price, 3 * th.analytic_price(model, th.European(strike=100, maturity=0.25)) / 100, 0, 1e-4)
    assert abs(found.delta.value) < 1e-9


def test_a_function_s_times_come_closer_in_its_decay():
    """It pays the years since its start, and those never change."""
    sheet = th.TermSheet(function=lambda f: 0 * f.spot + (f.times - f.times[0]), times=[-0.5, 1], past=[100])
    report = th.risk(FLAT, sheet, 64, seed=1).total
    assert report["value"].value == pytest.approx(1.5) and abs(report["decay_1d"].value) < 1e-12


def late_look(fixings):
    paid = np.zeros_like(fixings.spot)
    paid[:, 100] = fixings.spot[:, 101] > fixings.spot[:, 100] * 0 + fixings.spot[:, 0]
    return paid


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"function": late_look, "times": DAYS}, "late_look looks ahead: what it pays in column 100"),
        ({"function": lambda f: f.spot / f.spot[:, -1:]}, "looks ahead: what it pays in column 0"),
        ({"function": lambda f: f.spot - f.spot.mean(axis=0), "times": [0.5, 1]}, "or on other paths"),
        ({"function": lambda f: 0 * f.spot + (f.lowest[:, -1:] < 90), "watch": "weekly"}, "looks ahead"),
        ({"function": lambda f: f.spot[:, 1:]}, r"the shape of fixings.spot, \(\d+, 3\), and not \(\d+, 2\)"),
        ({"function": lambda f: np.log(f.spot - 90)}, "returned NaN or infinity"),
        ({"function": lambda f: f.spot * f.times, "times": [1], "past": [100]}, "times lacks the dates of past"),
        ({"function": puts}, "terms must suit the TermSheet function puts.* 'strike'"),
        ({"function": puts, "terms": {"strike": 1, "cap": 2}}, "terms must suit .* 'cap'"),
        ({"terms": [1]}, "terms must be a dict"),
        ({"function": 3}, "function must be callable"),
        ({"times": [-1, -0.5, 1], "past": [100]}, "past must have a price for each date that has passed: 2, not 1"),
        ({"times": [-1, 1], "past": [100, 90]}, "past has 2 prices, but 1 of the times have passed"),
        ({"times": [0, -1]}, "times must rise strictly"),
        ({"payment_lag": 5}, "payment_lag is in years"),
        ({"payment_lag": [0, 0.1]}, "one for each of the 3 times"),
        ({"watch": [2]}, "watch must lie between"),
        ({"watch": "dayly"}, "did you mean 'daily'"),
    ],
)
def test_a_faulty_term_sheet_is_refused_by_name(terms, message):
    with pytest.raises(ValueError, match=message):
        th.price(PS5, th.TermSheet(**{"function": lambda f: 0 * f.spot, "times": [0, 0.5, 1]} | terms), 64)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: changed(PHOENIX, start=0.1, watch=()), "levels are shares of the price then"),
        (lambda: changed(PHOENIX, start=0.5, initial=1), "start lies ahead"),
        (lambda: changed(PHOENIX, coupon=None), "coupon is missing"),
        (lambda: changed(PHOENIX, protection=None), "watch has nothing to watch for"),
        (lambda: changed(PHOENIX, trigger=[100] * 4, past=[90]), "each of its 5 dates, past ones included"),
        (lambda: th.Phoenix(times=[1], initial=1, annual_coupon=0.1, past=[1]), "needs the length of a period"),
        (lambda: th.Cliquet(times=[1], local_floor=0.1, local_cap=0), "local_cap must not be below"),
        (lambda: th.Cliquet(times=[0, 1]), "times must lie after the start"),
        (lambda: th.analytic_price(PS5, th.VarianceSwap(maturity=1, cap=0.3)), "VarianceSwap without a cap"),
    ],
)
def test_bad_terms_of_the_built_in_sheets(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_term_sheets_are_values():
    sheet = th.TermSheet(function=puts, times=[0, 1], terms={"strike": np.array([90, 100])})
    assert {sheet, pickle.loads(pickle.dumps(sheet)), PHOENIX, copy.copy(PHOENIX)} == {sheet, PHOENIX}
    assert sheet != changed(sheet, terms={"strike": np.array([90, 101])})


def test_heavy_tails_are_warned_of_only_where_a_function_inherits_them():
    sheet = th.TermSheet(function=puts, times=[0, 1], terms={"strike": WILD.spot})
    th.price(WILD, sheet, 1024, seed=1), th.price(SPX_2026, changed(sheet, terms={"strike": 100}), 1024, seed=1)
    with pytest.warns(th.AccuracyWarning, match="infinite variance"):
        th.price(WILD, changed(sheet, function=lambda f, strike: f.spot), 1024, seed=1)
    with pytest.warns(th.AccuracyWarning, match="bursts"):
        th.price(SPX_2026, changed(sheet, function=lambda f, strike: np.log(f.spot / 100) ** 2), 1024, seed=1)


@each_precision
def test_a_gpu_gives_the_cpu_s_figures(cuda, precision):
    contracts = [
        PHOENIX,
        changed(PHOENIX, start=0.1, watch="weekly", initial=1, trigger=1, coupon_barrier=0.9, protection=0.8),
        th.Cliquet(times=MONTHS, local_floor=-0.02, local_cap=0.02, past=[99, 101], payment_lag=0.01),
        th.TermSheet(function=written_phoenix, times=QUARTERS, past=[100, 85], watch="weekly"),
        th.TermSheet(function=puts, times=[0, 0.5, 1], terms={"strike": np.array([0, 90, 100])}),
        th.VolatilitySwap(times=MONTHS, cap=0.2),
    ]
    engines = cuda(precision=precision), th.Engine(backend="cpu", precision=precision)
    on_gpu, on_cpu = (th.price(SPX_2023, contracts, 1024, seed=1, engine=engine) for engine in engines)
    for one, other in zip(on_gpu, on_cpu, strict=True):
        assert one.backend == "cuda" and one.value == pytest.approx(other.value, abs=0.05 * other.stderr)


def test_a_function_that_needs_the_host_gets_copies(cuda):
    def running_best(fixings):
        return np.maximum.accumulate(np.asarray(fixings.spot), axis=1).clip(0, 120)

    sheet = th.TermSheet(function=running_best, times=[0, 0.5, 1])
    with pytest.warns(UserWarning, match="running_best does not work on the GPU's arrays"):
        found = th.price(PS5, sheet, 256, seed=1, engine=cuda())
    assert found.value == pytest.approx(th.price(PS5, sheet, 256, seed=1).value, rel=1e-9)


# Only the arrays that a function reads are made.


@pytest.fixture
def made(monkeypatch):
    """The large arrays that each set of paths is given room for."""
    found, room = [], Observer.room

    def watched(observer, n_paths):
        found.append(observer.names & {"log_prices", "variance", "integrated_variance"})
        return room(observer, n_paths)

    monkeypatch.setattr(Observer, "room", watched)
    return found


@pytest.mark.parametrize(
    ("function", "names"),
    [(lambda paths: paths.spot[:, -1], {"log_prices"}), (lambda paths: paths.variance[:, -1], {"variance"})],
)
def test_only_the_arrays_that_a_payoff_reads_are_made(made, function, names):
    th.price(PS5, th.Payoff(times=MONTHS, function=function, bounded=True), 1024, seed=1)
    assert made == [names]


@pytest.mark.parametrize("model", [PS5, SPX_2023], ids=["plain", "with jumps"])
def test_an_array_that_is_read_out_of_sight_is_made_late_and_then_at_once(made, engine, model):
    def direct(paths):
        return np.sqrt(paths.variance[:, 1] * paths.integrated_variance[:, -1]) * (paths.spot[:, -1] < 100)

    options = {"which": ["delta", "rho"], "seed": 1, "engine": engine(batch_size=256, threads=1)}
    right = th.greeks(model, th.Payoff(times=[0, *QUARTERS], function=direct, bounded=True), 1024, **options)
    usual = len(made)
    hidden = th.Payoff(times=[0, *QUARTERS], function=lambda paths: direct(paths), bounded=True)
    found = th.greeks(model, hidden, 1024, **options)
    assert [found[name].value for name in ("price", "rho")] == pytest.approx([right.price.value, right.rho.value])
    assert usual < len(made) - usual < 1.6 * usual


def test_a_payoff_s_paths_are_whole_paths_to_whoever_asks():
    def function(paths):
        copies = [paths.to_numpy(), pickle.loads(pickle.dumps(paths)), copy.copy(paths)]
        assert all(each.variance.shape == (paths.n_paths, 2) for each in copies) and isinstance(paths, th.Paths)
        assert paths.to_dict()["integrated_variance"] is paths.integrated_variance
        return paths.spot[:, 0]

    assert th.price(PS5, th.Payoff(times=[0, 1], function=function, bounded=True), 64).value == pytest.approx(100)


# Lags and caps.


@pytest.mark.parametrize(
    "contract",
    [
        th.Asian(strike=100, times=QUARTERS),
        th.American(strike=120, maturity=1, kind="put"),
        th.Bermudan(strike=120, times=QUARTERS, kind="put"),
        th.Timer(strike=100, budget=0.02, times=MONTHS),
        th.Autocallable(times=QUARTERS, **LEVELS),
        th.VixOption(strike=20, maturity=0.5),
        th.VolatilitySwap(maturity=1),
        th.Payoff(times=QUARTERS, function=lambda paths: paths.spot.clip(0, 100), bounded=True),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_at_a_flat_rate_a_lag_only_discounts(contract):
    model, options = changed(PS5, rate=0.08), {"which": ["rate", "time_decay"], "seed": 1}
    now, later = (th.greeks(model, changed(contract, payment_lag=lag), 1024, **options) for lag in (0, 0.25))
    assert later.price.value == pytest.approx(now.price.value * np.exp(-0.02), rel=1e-9)
    assert later.time_decay.value == pytest.approx(now.time_decay.value * np.exp(-0.02), rel=1e-3)
    assert later.rate.value == pytest.approx((now.rate.value - 0.25 * now.price.value) * np.exp(-0.02), rel=5e-3)


def test_each_date_s_payment_waits_its_own_lag():
    lags, model = np.array([0.9, 0, 0.5, 0.1]), changed(FLAT, rate=th.Curve([0.6, 1], [0.02, 0.3]))
    sure = th.Autocallable(times=QUARTERS, **LEVELS | {"trigger": 1e-9}, payment_lag=lags)
    assert_agrees(th.price(model, sure, 64, seed=1), 1.02 * discount(model, 1.15), largest_error=1e-2)
    deep = th.price(model, th.Bermudan(strike=1e4, times=QUARTERS, kind="put", payment_lag=lags), 1024, seed=1)
    assert deep.value == pytest.approx(1e4 * discount(model, 0.5) - 100, rel=1e-5)  # the date that pays soonest


@pytest.mark.parametrize("model", [SPX_2023, SPX_2026], ids=["spx_2023", "bursty"])
@pytest.mark.parametrize("years", [1 / 365, 1])
@each_precision
def test_a_capped_swap_pays_the_lesser_of_the_two(model, years, precision):
    times, engine = QUARTERS * years, th.Engine(precision=precision)
    window = {"times": times, "elapsed": years / 3, "accrued": 0.02}
    spot = th.simulate(model, [0, *times], 2**19, seed=2).spot
    variance = (0.02 / 3 + (np.diff(np.log(spot.clip(1e-300))) ** 2).sum(axis=1) / years) * 3 / 4
    for kind, power in [(th.VarianceSwap, 1), (th.VolatilitySwap, 0.5)]:
        paid = discount(model, years) * (np.minimum(variance, 0.04)[:, None] ** power - [0, 0.01])
        found = th.price(model, kind(strike=[0, 0.01], cap=0.04**power, **window), seed=1, engine=engine)
        assert_agrees(found, paid.mean(axis=0), paid.std(axis=0) / len(paid) ** 0.5, largest_error=2e-3 * 0.04**power)
