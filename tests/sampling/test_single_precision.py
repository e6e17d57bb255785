"""Float32 against the oracle, against the formulas, and path by path against float64 on the same Sobol points."""

import numpy as np
import pytest
from scipy import special, stats
from support.cases import (
    DAYS,
    FIELDS,
    FLAT,
    MONTHS,
    PAPER,
    PS2,
    SPX_2023,
    SPX_2026,
    STEEP,
    assert_agrees,
    assert_same_paths,
    book_of_everything,
    changed,
    ignore_thin_payoffs,
    with_jumps,
)

import gpu_threehalves as th
from gpu_threehalves._backends import to_host
from gpu_threehalves._numerics import oracle
from gpu_threehalves._sampling.draws import Draws, NormalGenerator
from gpu_threehalves._sampling.drivers import Batch, plan_drivers

CALM = th.Model(spot=100, v0=0.04, kappa=2, theta=0.06, epsilon=0.01, rho=-0.7, rate=0.03)
MODELS = {"nu=0.1": SPX_2026, "rho=-0.99": STEEP, "2023": SPX_2023, "epsilon=0.01": CALM, "epsilon=0": FLAT}
SINGLE = th.Engine(precision="single")
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.mark.parametrize(
    "model", [SPX_2026, changed(STEEP, clock=None), PS2, PAPER], ids=["nu=0.1", "rho=-0.99", "ps2", "paper"]
)
@pytest.mark.parametrize("dt", [1 / 252, 0.5])
def test_the_u_error_against_the_oracle(engine, model, dt):
    ends = model.v0, 1.1 * model.v0
    law, exact = (
        th.IntegratedVariance(model, *ends, dt, engine=engine(precision="single")),
        oracle.ConditionalLaw(model, *ends, dt),
    )
    for u in (1e-4, 0.37, 0.99):
        assert abs(exact.cdf(law.ppf(u)) - u) <= 1e-6


@pytest.mark.parametrize("model", [SPX_2026, STEEP, CALM], ids=["nu=0.1", "rho=-0.99", "epsilon=0.01"])
def test_the_u_error_across_the_table(model):
    random = np.random.default_rng(1)
    ends, dt = model.v0 * np.exp(random.normal(0, 1, (2, 300, 1))), np.exp(random.uniform(-9, 3, (300, 1)))
    u = special.ndtr(random.normal(0, 1.7, (300, 30)))
    quantiles = th.IntegratedVariance(model, *ends, dt, engine=SINGLE).ppf(u)
    exact = th.IntegratedVariance(model, *ends, dt, engine=th.Engine(tolerance=1e-9))
    assert np.abs(exact.cdf(quantiles) - u).max() <= 1e-6


def normals(backend, sampler, times, n):
    drivers = plan_drivers(PAPER, times, sampler, 1, 1, True, None)
    return to_host(Draws(NormalGenerator(backend, drivers, times), Batch(0, n)).array())[
        :, int(drivers.noncentral) :
    ].astype(float)


def test_normal_quantiles(backend):
    single, double = (normals(each, "sobol", np.ones(1), 2**18) for each in (backend.single, backend))
    assert np.abs(special.ndtr(single) - special.ndtr(double)).max() < 3e-7
    assert np.abs(single - double).max() < 2e-3  # in the far tails too
    pseudo = normals(backend.single, "pseudo", MONTHS[:3], 2**16).reshape(12, -1)
    assert stats.kstest(pseudo.ravel(), "norm").pvalue > 1e-3
    assert np.abs(np.corrcoef(pseudo) - np.eye(12)).max() < 4.5 / 2**8


@each_model
@pytest.mark.parametrize("times", [DAYS, [1 / 365], [1.0], [30.0, 60.0]], ids=["daily", "day", "year", "long"])
def test_sobol_paths_are_those_of_double_precision(engine, model, times):
    single = th.simulate(model, times, 1000, seed=1, sampler="sobol", engine=engine(precision="single")).to_numpy()
    double = th.simulate(model, times, 1000, seed=1, sampler="sobol").to_numpy()
    for name in FIELDS:
        assert getattr(single, name).dtype == np.float32
        error = np.log(getattr(single, name)[:, -1] / getattr(double, name)[:, -1])
        assert np.median(np.abs(error)) < 2e-6
        assert abs(error.mean()) < 1e-6
        assert np.abs(error).max() < 1e-3


def test_pseudo_random_paths_agree_on_both_backends_and_in_any_batches(cuda):
    model = with_jumps(20, -0.02, 0.03, SPX_2023)
    whole = th.simulate(model, MONTHS, 700, seed=1, engine=SINGLE)
    assert_same_paths(th.simulate(model, MONTHS, 700, seed=1, engine=changed(SINGLE, batch_size=13)), whole)
    assert_same_paths(th.simulate(model, MONTHS, 700, seed=1, engine=cuda(precision="single")), whole, rtol=3e-4)


@pytest.mark.parametrize("model", [SPX_2026, with_jumps(30, -0.03, 0.05, STEEP)], ids=["rare", "frequent"])
def test_pseudo_random_paths_have_the_right_law(model):
    times = np.arange(1, 11) / 20
    puts = [th.Payoff(times=times, function=lambda p, k=k: np.maximum(k - p.spot[:, -1], 0)) for k in (70, 100)]
    found = th.price(model, puts, 2**20, seed=1, sampler="pseudo", conditional=False, control=False, engine=SINGLE)
    for estimate, strike in zip(found, (70, 100), strict=True):
        assert_agrees(estimate, th.analytic_price(model, th.European(strike=strike, maturity=0.5, kind="put")), 0, 0.02)


@each_model
def test_daily_prices_are_within_1e_5_of_double_precision(model):
    book = [
        th.Asian(strike=[95, 100, 105], times=DAYS),
        th.Lookback(times=DAYS, kind="put"),
        th.Barrier(strike=100, times=DAYS, barrier=130, style="up-and-out"),
        th.VarianceSwap(times=DAYS),
        th.Payoff(times=DAYS, function=lambda paths: np.maximum(100 - paths.spot[:, -1], 0)),
    ]
    for contract in book:  # without controls, whose fit would magnify any difference
        single, double = (th.price(model, contract, 2**13, seed=1, control=False, engine=e) for e in (SINGLE, None))
        assert (single.precision, double.precision) == ("single", "double")
        np.testing.assert_allclose(single.value, double.value, rtol=1e-5)


@each_model
@pytest.mark.parametrize("maturity", [2 / 365, 1])
def test_error_bars_count_the_rounding(model, maturity):
    """With so many points, or with no randomness, sampling error alone would be far below the rounding."""
    for contract in th.European(strike=[99, 101], maturity=maturity), th.VixFuture(maturity=maturity):
        estimate = th.price(model, contract, 2**20, seed=1, engine=SINGLE)
        assert_agrees(estimate, th.analytic_price(model, contract), largest_error=3e-4 * np.max(estimate.value))
        assert np.all(estimate.stderr > 1e-8 * estimate.value)


@ignore_thin_payoffs
@each_model
def test_greeks_cover_those_of_double_precision(model):
    book = [*book_of_everything()[::2], th.VixFuture(maturity=0.25), th.European(strike=[99, 101], maturity=2 / 365)]
    for single, double in zip(*(th.greeks(model, book, 2**12, seed=1, engine=e) for e in (SINGLE, None)), strict=True):
        for name in double.to_dict():
            assert_agrees(single[name], double[name].value, double[name].stderr)
            assert np.all(single[name].stderr <= 3 * double[name].stderr + 0.01 * np.abs(double[name].value) + 2e-3), (
                name
            )


def test_stopping_contracts_on_each_backend(engine):
    model = changed(PS2, rate=0.05, rho=-0.7)
    book = [
        th.Bermudan(strike=100, times=[0.25, 0.5], kind="put"),
        th.Barrier(strike=100, times=DAYS[::8], barrier=90),
        th.Timer(strike=100, times=MONTHS, budget=0.04),
        th.Autocallable(times=MONTHS[2::3], initial=100, trigger=100, coupon=0.02, protection=70),
    ]
    for contract in book:
        single, double = (th.price(model, contract, 2048, seed=1, engine=e) for e in (engine(precision="single"), None))
        assert abs(single.value - double.value) < 0.2 * double.stderr


def test_the_default_tolerance_follows_the_precision():
    assert (th.Engine().tolerance, SINGLE.tolerance) == (1e-8, 1e-6)
    assert changed(th.Engine(), precision="single") == SINGLE
    assert changed(SINGLE, precision="double") == th.Engine()
    assert changed(th.Engine(tolerance=1e-5), precision="single").tolerance == 1e-5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tolerance": 1e-8}, r'tolerance=1e-08 is finer.*1e-06 or more, or precision="double"'),
        ({"method": "direct"}, 'method="direct".*or precision="double"'),
        ({"method": "paper"}, 'method="paper"'),
        ({"precision": "half"}, "precision cannot be 'half'"),
    ],
)
def test_settings_that_float32_cannot_serve(settings, message):
    with pytest.raises(ValueError, match=message):
        th.Engine(**{"precision": "single", **settings})


@pytest.mark.parametrize(
    ("model", "times", "remedy"),
    [
        (changed(PS2, spot=1e35), [1], "other units"),
        (changed(PS2, rate=5), [30], "other units"),
        (changed(CALM, epsilon=1e-6), DAYS, "epsilon=0"),
        (changed(PS2, theta=th.Curve([1], [-3])), [1], "raise it"),
        (PAPER, [100], "shorten the horizon"),
        (with_jumps(1000, -0.001, 0.001), [2], "lower the intensity"),
        (PS2, np.arange(1, 20_000) / 1e4, "at most 16,384"),
    ],
)
def test_models_that_float32_cannot_serve(model, times, remedy):
    message = f'precision="single" cannot serve.*{remedy}.*precision="double"'
    with pytest.raises(ValueError, match=message):
        th.simulate(model, times, 1, engine=SINGLE)
    with pytest.raises(ValueError, match=message):
        th.price(model, th.Lookback(times=times), 64, engine=SINGLE)
