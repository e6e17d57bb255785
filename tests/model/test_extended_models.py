"""Negative kappa, curves and jumps, wherever a model goes."""

import functools
import json
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats
from support.cases import (
    CURVES,
    EVERYTHING,
    EXTENDED,
    EXTENDED_MODELS,
    FIELDS,
    JUMPS,
    LOWEST,
    MONTHS,
    NEGATIVE,
    PLAIN,
    PS5,
    ROOT,
    assert_agrees,
    assert_mean,
    assert_same_paths,
    black,
    book_of_everything,
    changed,
    each,
    ignore_thin_payoffs,
)

import gpu_threehalves as th
from gpu_threehalves._model import after, bumped
from gpu_threehalves._numerics import oracle as oracle

every_model = pytest.mark.parametrize("model", EXTENDED_MODELS.values(), ids=EXTENDED_MODELS)
legendre_rule = functools.cache(special.roots_legendre)


def with_jumps(intensity, mean, volatility, model=JUMPS):
    return changed(model, jumps=th.Jumps(intensity=intensity, mean=mean, volatility=volatility))


@ignore_thin_payoffs
@each("european", EXTENDED)
def test_reference_prices(case):
    model, terms = EXTENDED_MODELS[case["model"]], {"strike": case["strikes"], "maturity": case["maturity"]}
    for kind in ("call", "put"):
        contract = th.European(**terms, kind=kind)
        np.testing.assert_allclose(th.analytic_price(model, contract), case[kind], atol=2e-10 * model.spot, rtol=0)
        assert_agrees(th.price(model, contract, 2**15, seed=1), case[kind], 1e-10, largest_error=3e-3)
    on_dates = th.price(model, [contract, th.Asian(strike=100, times=MONTHS * case["maturity"])], 2**15, seed=1)[0]
    assert_agrees(on_dates, case["put"], 1e-10, largest_error=0.1)
    paths = th.simulate(model, [case["maturity"]], 2**17, seed=1)
    assert_mean(paths.integrated_variance, case["mean_integrated_variance"])


@each("vix", EXTENDED)
def test_reference_vix(case):
    model = EXTENDED_MODELS[case["model"]]
    book = [th.VixFuture(maturity=case["maturity"]), th.VixOption(maturity=case["maturity"], strike=case["strike"])]
    for contract, estimate, name in zip(book, th.price(model, book, seed=1), ("future", "call"), strict=True):
        assert th.analytic_price(model, contract) == pytest.approx(case[name], abs=1e-7)
        assert_agrees(estimate, case[name], 1e-7, largest_error=1e-3)


@each("on_dates", EXTENDED)
def test_reference_barriers(case):
    times, put = np.arange(1, case["dates"] + 1) / case["dates"] * case["maturity"], case["down_and_out_put"]
    contract = th.Barrier(strike=case["strike"], times=times, barrier=put["barrier"], kind="put")
    assert_agrees(th.price(EXTENDED_MODELS[case["model"]], contract, 2**17, seed=1), put["value"], 1e-3, 0.01)


@pytest.mark.parametrize("method", ["interpolated", "direct"])
@pytest.mark.parametrize(
    ("model", "dt"), [(LOWEST, 1 / 252), (LOWEST, 0.05), (LOWEST, 3), (NEGATIVE, 0.02), (NEGATIVE, 1)]
)
def test_heavy_tails_against_the_oracle(engine, model, dt, method):
    law = th.IntegratedVariance(model, 0.3, 0.8, dt, engine=engine(method=method))
    exact = oracle.ConditionalLaw(model, 0.3, 0.8, dt)
    assert (law.mean(), law.var()) == pytest.approx(exact.moments, rel=1e-7)
    for u in (1e-5, 0.6):
        assert abs(exact.cdf(law.ppf(u)) - u) <= 1e-8
    # Far out the oracle's series is too long, so the tail is held to the mean and the variance.
    scores, weights = legendre_rule(4000)
    quantiles = changed(law, engine=engine(method=method, tolerance=1e-10)).ppf(special.ndtr(7 * scores))
    weights = 7 * weights * stats.norm.pdf(7 * scores)
    assert (weights @ quantiles, weights @ quantiles**2) == pytest.approx(
        (law.mean(), law.var() + law.mean() ** 2), rel=1e-5
    )


@pytest.mark.parametrize("nu", [0.1, 0.25, 0.7, 2.5, 6])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
def test_the_u_error_at_every_z(nu, tolerance):
    model = changed(LOWEST, kappa=(nu - 1) * 50, theta=0.06 * np.sign(nu - 1))
    v, u = np.geomspace(1e-3, 1e3, 41)[:, None], special.ndtr(np.linspace(-6.5, 6.5, 131))
    sharp = th.IntegratedVariance(model, v, v, 0.05, engine=th.Engine(tolerance=1e-10))
    assert np.abs(sharp.cdf(changed(sharp, engine=th.Engine(tolerance=tolerance)).ppf(u)) - u).max() <= tolerance


@pytest.mark.parametrize("method", ["interpolated", "direct", "paper"])
def test_every_method_and_backend_agrees(cuda, method):
    gpu, cpu = (
        th.simulate(EVERYTHING, [0, 0.1, 0.7, 2.5], 203, seed=3, engine=e)
        for e in (cuda(method=method), th.Engine(method=method))
    )
    assert_same_paths(gpu, cpu, rtol=1e-8)
    if method != "paper":
        assert_same_paths(cpu, th.simulate(EVERYTHING, cpu.times, 203, seed=3), rtol=1e-4)


@ignore_thin_payoffs
@pytest.mark.parametrize("intensity", [0.1, 30])
def test_twins_give_the_same_prices_with_jumps(cuda, intensity):
    model, book = with_jumps(intensity, -0.02, 0.03, CURVES), book_of_everything()
    gpu, cpu = (th.price(model, book, 1024, seed=3, engine=e(tolerance=1e-6)) for e in (cuda, th.Engine))
    for ours, theirs in zip(gpu, cpu, strict=True):
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-7)


@pytest.mark.parametrize("model", [LOWEST, CURVES, EVERYTHING, with_jumps(100, -0.01, 0)])
def test_extra_dates_do_not_change_the_terminal_law(model):
    one, many = th.simulate(model, [1], 2**16, seed=1), th.simulate(model, [1e-4, 0.1, *MONTHS[1:]], 2**16, seed=2)
    for name in FIELDS:
        assert stats.ks_2samp(getattr(one, name)[:, -1], getattr(many, name)[:, -1]).pvalue > 1e-3, name


def test_a_flat_curve_is_the_number():
    model = changed(PS5, rate=0.03, dividend=0.01)
    flat = changed(
        model, **{name: th.Curve([0.3, 0.4], [getattr(model, name)] * 2) for name in ("theta", "rate", "dividend")}
    )
    assert_same_paths(*(th.simulate(m, MONTHS, 100, seed=1, sampler="sobol") for m in (model, flat)), rtol=1e-10)
    for ours, theirs in zip(*(th.price(m, book_of_everything(), 1024, seed=1) for m in (model, flat)), strict=True):
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-8)
    swap = th.VolatilitySwap(times=MONTHS)
    assert th.fair_strike(flat, swap, seed=1).value == pytest.approx(th.fair_strike(model, swap, seed=1).value)


def test_zero_rates_give_their_discount_factors():
    curve = th.Curve.from_zero_rates(times=[0.5, 2], rates=[0.05, 0.03])
    for years, zero in [(0.25, 0.05), (0.5, 0.05), (2, 0.03), (3, (0.06 + 0.035 / 1.5) / 3)]:
        bond = th.analytic_price(changed(PS5, rate=curve), th.Digital(strike=1e-3, maturity=years))
        assert bond == pytest.approx(np.exp(-zero * years), rel=1e-8)


def test_the_law_of_a_step_uses_its_own_stretch_of_the_curve():
    for start, theta in [(0, 0.05), (0.5, 0.3)]:
        on_curve = th.IntegratedVariance(CURVES, 0.04, 0.05, 0.1, start=start)
        assert on_curve.ppf(0.3) == pytest.approx(
            th.IntegratedVariance(changed(CURVES, theta=theta), 0.04, 0.05, 0.1).ppf(0.3)
        )


@pytest.mark.parametrize("kappa", [0, 22.84])
def test_without_volatility_of_variance_it_is_merton_s_model(kappa):
    model, strikes = with_jumps(0.6, -0.1, 0.15, changed(CURVES, epsilon=0, kappa=kappa)), np.array([80, 100, 125])

    def slope(t, y):
        return [kappa * y[0] * ((0.05 if t < 0.1 else -0.1 if t < 0.3 else 0.3) - y[0]), y[0]]

    variance = integrate.solve_ivp(slope, (0, 1), [0.04, 0], rtol=1e-12, atol=1e-14).y[1, -1]
    n, growth, rates = np.arange(30)[:, None], np.exp(-0.1 + 0.15**2 / 2), 0.25 * 0.05 + 0.75 * 0.02
    forwards = 100 * np.exp(rates - 0.6 * 0.03 - 0.6 * (growth - 1)) * growth**n
    merton = np.exp(-rates) * (stats.poisson.pmf(n, 0.6) * black(forwards, strikes, variance + n * 0.15**2)).sum(axis=0)
    call = th.European(strike=strikes, maturity=1)
    np.testing.assert_allclose(th.analytic_price(model, call), merton, atol=1e-7)
    np.testing.assert_allclose(th.price(model, call, 1024, seed=1).value, merton, atol=1e-7)
    assert_agrees(th.price(model, call, 2**18, seed=1, **PLAIN), merton, largest_error=0.1)


@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
def test_jumps_leave_the_rest_of_a_path_alone(sampler):
    plain, rare, none = (
        th.simulate(model, MONTHS, 500, seed=1, sampler=sampler)
        for model in (changed(JUMPS, jumps=None), with_jumps(1e-6, -0.5, 0.3), with_jumps(0, -0.5, 0.3))
    )
    assert_same_paths(none, plain)
    assert_same_paths(rare, plain, rtol=1e-6)


@pytest.mark.parametrize("intensity", [0.01, 3, 100, 1000])
def test_counts_are_poisson(engine, intensity):
    model = with_jumps(intensity, 0.01, 0, th.Model(spot=1, v0=1e-12, kappa=0, theta=1, epsilon=0, rho=0))
    spot = th.simulate(model, [0.3, 1], 2**17, seed=1, engine=engine()).to_numpy().spot[:, -1]
    counts = np.round((np.log(spot) + intensity * np.expm1(0.01)) / 0.01)
    levels = np.unique(counts)
    assert np.abs((counts[:, None] <= levels).mean(axis=0) - stats.poisson.cdf(levels, intensity)).max() < 2 / 2**8.5
    assert_mean(counts, intensity)


@pytest.mark.parametrize("intensity", [0.1, 20])
def test_realised_variance_counts_the_squares_of_jumps(intensity):
    model, random, n = with_jumps(intensity, -0.05, 0.06), np.random.default_rng(1), 2**19
    counts = random.poisson(intensity, n)
    squares = np.bincount(np.repeat(np.arange(n), counts), random.normal(-0.05, 0.06, counts.sum()) ** 2, n)
    realised = th.simulate(model, [1], n, seed=2).integrated_variance[:, 0] + squares
    strike = np.quantile(realised, 0.7)
    for contract, payoff in [
        (th.VarianceSwap(maturity=1), realised),
        (th.VolatilitySwap(maturity=1), realised**0.5),
        (th.VarianceOption(strike=strike, maturity=1), np.maximum(realised - strike, 0)),
    ]:
        assert_agrees(th.price(model, contract, seed=1), np.exp(-0.04) * payoff.mean(), payoff.std() / n**0.5)
    assert_mean(np.exp(-0.04) * realised, th.analytic_price(model, th.VarianceSwap(maturity=1)))


@pytest.mark.parametrize("model", [EVERYTHING, with_jumps(0.05, -0.3, 0.2), with_jumps(30, -0.02, 0)])
def test_every_contract_against_plain_sampling(model):
    for contract in book_of_everything():
        plain = th.price(model, contract, 2**17, seed=2, **PLAIN)
        assert_agrees(th.price(model, contract, 2**13, seed=1), plain.value, plain.stderr)


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (with_jumps(1e-3, -1.5, 0.3), th.European(strike=70, maturity=0.5, kind="put")),
        (with_jumps(1e-3, -1.5, 0.3), th.Asian(strike=90, times=[0.25, 0.5], kind="put")),
        (with_jumps(1e-3, -1.5, 0.3), th.VarianceSwap(times=[0.25, 0.5])),
        (EVERYTHING, th.Barrier(strike=100, times=[1, 2], barrier=90)),
        (LOWEST, th.European(strike=100, maturity=1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_intervals_cover_the_truth(model, contract, sampler):
    one_date = isinstance(contract, th.European)
    truth = th.analytic_price(model, contract) if one_date else th.price(model, contract, 2**21, seed=1000).value
    intervals = [
        th.price(model, contract, 2**11, seed=seed, sampler=sampler).confidence_interval() for seed in range(200)
    ]
    assert 0.90 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.99


@pytest.mark.parametrize(
    ("model", "on_dates"),
    [(EVERYTHING, False), (EVERYTHING, True), (JUMPS, True), (with_jumps(0, -0.2, 0), True), (LOWEST, False)],
)
def test_greeks_against_differences_of_the_formula(model, on_dates):
    def formula(neighbour, elapsed=0.0):
        return th.analytic_price(neighbour, th.European(strike=95, maturity=0.9 - elapsed, kind="put"))

    # A knock-in whose barrier is hit today is the European, but sampled on its dates.
    contract = th.Barrier(strike=95, times=[0, 0.3, 0.9], kind="put", barrier=1e4, style="down-and-in")
    found = th.greeks(
        model, contract if on_dates else th.European(strike=95, maturity=0.9, kind="put"), seed=1, control=not on_dates
    )
    for name in found.to_dict().keys() - {"price", "gamma", "time_decay"}:
        low, high = (formula(bumped(model, **{name.replace("delta", "spot"): h})) for h in (-1e-5, 1e-5))
        assert_agrees(
            found[name], (high - low) / 2e-5, 1e-6 * abs(high - low) / 2e-5 + 1e-7, 0.01 * abs(high - low) / 2e-5 + 0.3
        )
    sooner, later = (formula(after(model, h), h) for h in (1e-4, -1e-4))
    assert_agrees(found.time_decay, (sooner - later) / 2e-4, 1e-6, largest_error=0.1)
    assert (found.jump_mean is None) == (model.jumps is None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: changed(LOWEST, kappa=-45.1), r"^kappa must be at least -0.45 epsilon\^2 = -45.*nu"),
        (lambda: changed(PS5, kappa=-1, epsilon=0), "^kappa must be at least"),
        (lambda: changed(LOWEST, theta=0.06), "^theta must have the sign"),
        (lambda: changed(PS5, v0=th.Curve([1], [1])), "^v0 must be a real number"),
        (lambda: changed(PS5, rate=th.Curve([1], [50])), "^rate must be between"),
        (lambda: changed(PS5, jumps=0.5), "^jumps must be"),
        (lambda: th.Curve([1, 0.5], [1, 2]), "^times must rise"),
        (lambda: th.Curve([], []), "^times must"),
        (lambda: th.Curve([0, 1], [1, 2]), "^times must start after 0"),
        (lambda: th.Curve([1, 2], [1]), "^values must hold one number for each"),
        (lambda: th.Curve([1], [np.nan]), "^values must be a finite"),
        (lambda: th.Curve.from_zero_rates([1], [1, 2]), "^rates must hold"),
        (lambda: th.Jumps(intensity=-1, mean=0, volatility=0), "^intensity must"),
        (lambda: th.Jumps(intensity=1, mean=0, volatility=np.inf), "^volatility must"),
        (lambda: th.simulate(changed(PS5, theta=th.Curve([1], [-1])), [10], 1), "^theta drives the variance"),
        (lambda: th.greeks(PS5, th.European(strike=1, maturity=1), which="jump_mean"), "^which names a Greek of jumps"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@every_model
@pytest.mark.parametrize("name", ["model.toml", "model.json"])
def test_model_files_round_trip(model, name, tmp_path):
    model = changed(model, v0=0.1 + 0.2, spot=1e22, rho=-1e-17)
    th.save_model(model, tmp_path / name)
    assert th.load_model(str(tmp_path / name)) == model == pickle.loads(pickle.dumps(model))
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("values = [-0.08, ", "values = [", r"theta\.values must hold one number"),
        ("intensity", "intensty", "jumps.intensty: did you mean 'intensity'"),
        ("mean = -0.07\n", "", "jumps lacks mean"),
        ("volatility = 0.14", "volatility = 0.14\nspot = 3", r"spot lies inside the table \[jumps\]"),
        ("v0 = 0.02\n", "", "lacks v0: add them to"),
    ],
)
def test_faults_in_tables_are_named(tmp_path, before, after, message):
    th.save_model(EVERYTHING, path := tmp_path / "model.toml")
    path.write_text(path.read_text().replace(before, after))
    with pytest.raises(ValueError, match=message):
        th.load_model(path)


def test_stored_paths_use_the_oldest_format_that_fits(cli, tmp_path):
    for version, model in [(1, PS5), (2, EVERYTHING)]:
        th.save_model(model, tmp_path / "model.toml")
        folder = tmp_path / str(version)
        assert cli("simulate", "--model", tmp_path / "model.toml", "--paths", 5, "--out", folder)[0] == 0
        assert cli("simulate", "--out", folder, "--resume")[0] == 0
        assert (json.loads((folder / "paths.json").read_text())["format_version"], th.load_paths(folder).model) == (
            version,
            model,
        )


def test_format_version_2_still_opens():
    """Never regenerate the folder."""
    stored = th.load_paths(ROOT / "tests/support/stored_v2")
    assert (stored.model, stored.seed, stored.n_paths) == (EVERYTHING, 7, 6)
    assert_same_paths(stored, th.simulate(EVERYTHING, stored.times, 6, seed=7), rtol=1e-6)
