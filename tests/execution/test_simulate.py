import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support.cases import FIELDS, MODELS, MONTHS, PAPER, PS2, PS5, assert_mean, assert_same_paths, changed, each

import gpu_threehalves as th

methods = pytest.mark.parametrize("method", ["interpolated", "direct"])


@methods
@each("european")
def test_moments_and_puts(case, method):
    model, maturity = MODELS[case["model"]], case["maturity"]
    n_paths = 2**20 if method == "interpolated" else 2**13
    paths = th.simulate(model, [maturity], n_paths, seed=1, engine=th.Engine(method=method))
    assert_mean(paths.variance, case["mean_variance"])
    assert_mean(paths.integrated_variance, case["mean_integrated_variance"])
    assert_mean(np.exp(-model.rate * maturity) * np.maximum(case["strikes"][2] - paths.spot, 0), case["put"][2])


@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
@pytest.mark.parametrize("model", [PAPER, PS2])
def test_many_dates_give_the_terminal_law_of_one(model, sampler):
    one = th.simulate(model, [1], 2**17, seed=1, sampler=sampler)
    many = th.simulate(model, [1e-6, 0.004, *MONTHS], 2**17, seed=2, sampler=sampler)
    for name in FIELDS:
        assert stats.ks_2samp(getattr(one, name)[:, -1], getattr(many, name)[:, -1]).pvalue > 1e-3, name


@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
@pytest.mark.parametrize("method", ["interpolated", "direct", "paper"])
def test_a_path_does_not_depend_on_its_company(engine, method, sampler):
    def spot(n_paths, **settings):
        own = engine(method=method, **settings)
        return th.simulate(PS5, [0.01, 0.5, 3], n_paths, seed=9, sampler=sampler, engine=own).to_numpy().spot

    whole = spot(301, threads=1)
    for n_paths, changes in [(1, {}), (300, {"batch_size": 37, "threads": 3}), (20, {"batch_size": 1})]:
        np.testing.assert_array_equal(spot(n_paths, **changes), whole[:n_paths])


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_both_methods_give_the_same_paths(model):
    fused, direct = (
        th.simulate(model, [1 / 12, 0.5], 500, seed=4, engine=th.Engine(method=m)) for m in ("interpolated", "direct")
    )
    assert_same_paths(fused, direct, rtol=1e-5)
    law = th.IntegratedVariance(model, model.v0, fused.variance[:, :1], 1 / 12, engine=th.Engine(tolerance=1e-10))
    u = law.cdf(np.column_stack([paths.integrated_variance[:, 0] for paths in (fused, direct)]))
    assert np.abs(u[:, 0] - u[:, 1]).max() <= 1e-8


@pytest.mark.parametrize("rho", [-1, 0, 1])
@pytest.mark.parametrize(
    ("epsilon", "kappa", "maturity"),
    [
        (1e-3, 2, 1e-8),
        (1e-3, 2, 1),
        (1e-3, 30, 100),
        (0.2, 2, 1e-8),
        (0.2, 30, 100),
        (100, 2, 1e-8),
        (100, 2, 0.01),
        (100, 2, 100),
    ],
)
def test_extreme_models_price_correctly(epsilon, kappa, maturity, rho):
    model = changed(
        PAPER, epsilon=epsilon, kappa=kappa, rho=rho, rate=-0.02, theta=1.5 if maturity < 100 else 0.5, v0=1
    )
    paths = th.simulate(model, [0, maturity / 3, maturity], 2**15, seed=1)
    integral = th.analytic_price(changed(model, rate=0), th.VarianceSwap(maturity=maturity)) * maturity
    assert_mean(paths.integrated_variance[:, -1], integral)
    if epsilon < 1:  # there the stock's Brownian integral is the delicate part, and I is nearly constant
        noise = (np.log(paths.spot[:, -1]) + 0.02 * maturity + paths.integrated_variance[:, -1] / 2) / np.sqrt(integral)
        assert_mean(noise, 0)
        assert_mean(noise**2, 1)
    strike = np.median(th.simulate(model, [maturity], 101, seed=2).spot)
    if strike > 1e-6:
        put = th.analytic_price(model, th.European(strike=strike, maturity=maturity, kind="put"))
        assert_mean(np.maximum(strike - paths.spot[:, -1], 0), put * np.exp(-0.02 * maturity))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.floats(-3, 2),
    st.floats(-2, 1.7),
    st.floats(-3, 0.5),
    st.floats(-1, 1),
    st.sampled_from(["pseudo", "sobol"]),
    st.lists(st.integers(-80, 20), min_size=1, max_size=3, unique=True),
)
def test_any_model_gives_sound_paths(log_epsilon, log_kappa, log_v0, rho, sampler, log_times):
    model = changed(PAPER, epsilon=10**log_epsilon, kappa=10**log_kappa, v0=10**log_v0, rho=rho)
    times, engine = 10 ** (np.sort(log_times) / 10), th.Engine(tolerance=1e-5)
    paths = th.simulate(model, times, 50, seed=1, sampler=sampler, engine=engine)
    assert all(np.all(np.isfinite(getattr(paths, name)) & (getattr(paths, name) > 0)) for name in FIELDS)
    assert np.all(np.diff(paths.integrated_variance) > 0)


@methods
def test_zero_epsilon_is_the_deterministic_limit(engine, method):
    model, times = changed(PAPER, epsilon=0), [0, 0.3, 2]
    paths = th.simulate(model, times, 2**15, seed=1, engine=engine(method=method)).to_numpy()
    ode = integrate.solve_ivp(
        lambda _, y: [2 * y[0] * (1.5 - y[0]), y[0]], (0, 2), [1, 0], t_eval=times, rtol=1e-12, atol=1e-13
    )
    np.testing.assert_allclose([paths.variance[5], paths.integrated_variance[5]], ode.y, rtol=1e-9)
    normals = (np.log(paths.spot[:, -1]) - 0.1 + ode.y[1, -1] / 2) / np.sqrt(ode.y[1, -1])
    assert stats.kstest(normals, "norm").pvalue > 1e-3


@methods
def test_a_first_date_of_zero_and_integer_arguments(engine, method):
    model = th.Model(spot=100, v0=1, kappa=2, theta=1, epsilon=1, rho=0)
    with_zero, without, alone = (
        th.simulate(model, t, 3, seed=1, engine=engine(method=method)).to_numpy() for t in ([0, 1, 2], [1, 2], [0])
    )
    np.testing.assert_array_equal(with_zero.spot[:, 1:], without.spot)
    for paths in (with_zero, alone):
        assert [getattr(paths, name)[2, 0] for name in FIELDS] == [100, 1, 0]


def test_a_fresh_seed_is_recorded():
    first, second = th.simulate(PAPER, [1], 5), th.simulate(PAPER, [1], 5)
    assert first.seed != second.seed
    assert_same_paths(first, th.simulate(PAPER, [1], 5, seed=first.seed))
    assert (first.backend, first.method, first.to_dict()["model"]["kappa"]) == ("cpu", "interpolated", 2)


def test_batches_are_the_same_paths_in_order(engine):
    seen = []
    batches = list(
        th.simulate_batches(
            PAPER, MONTHS, 250, seed=1, engine=engine(batch_size=100), progress=lambda *a: seen.append(a)
        )
    )
    assert [(batch.first_path, batch.n_paths) for batch in batches] == [(0, 100), (100, 100), (200, 50)]
    assert seen == [(100, 250), (200, 250), (250, 250)]
    whole = th.simulate(PAPER, MONTHS, 250, seed=1, engine=engine()).to_numpy()
    np.testing.assert_array_equal(np.concatenate([batch.to_numpy().spot for batch in batches]), whole.spot)
    assert next(th.simulate_batches(PAPER, [1], 10**12, seed=1, engine=engine(batch_size=7))).n_paths == 7
