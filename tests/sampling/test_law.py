"""Step 2: the conditional law, by each method, and the quantile table."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support.cases import MODELS, PAPER, PS2, PS5, WILD, changed, each

import gpu_threehalves as th
from gpu_threehalves._backends import CPU
from gpu_threehalves._numerics import oracle
from gpu_threehalves._sampling import panel, table

U = special.ndtr(np.linspace(-8, 8, 401))
methods = pytest.mark.parametrize("method", ["interpolated", "direct"])


def law_of(case, engine):
    return th.IntegratedVariance(MODELS[case["model"]], case["v_start"], case["v_end"], case["dt"], engine=engine)


def u_error(law, u=U):
    """Measured with the sharpest CDF, which other tests hold to the reference values and the oracle."""
    return np.abs(changed(law, engine=th.Engine(tolerance=1e-10)).cdf(law.ppf(u)) - u)


def floor(law):
    return 4e-15 * law.mean() / np.sqrt(law.var())


@each("conditional_law")
def test_reference_values(engine, case):
    law = law_of(case, engine(tolerance=1e-10))
    np.testing.assert_allclose(law.cdf(case["x"]), case["cdf"], atol=2e-11, rtol=0)
    assert law.mean() == pytest.approx(case["mean"], rel=1e-12)
    assert law.var() == pytest.approx(case["sd"] ** 2, rel=1e-8)


@each("conditional_law")
def test_the_oracle_matches_the_reference(case):
    law = oracle.ConditionalLaw(MODELS[case["model"]], case["v_start"], case["v_end"], case["dt"])
    assert law.cdf(case["x"][3]) == pytest.approx(case["cdf"][3], abs=2e-12)
    assert law.moments == pytest.approx((case["mean"], case["sd"] ** 2), rel=1e-9)


@methods
@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-10])
@each("conditional_law")
def test_u_error_and_monotonicity(case, method, tolerance):
    law = law_of(case, th.Engine(method=method, tolerance=tolerance))
    assert u_error(law).max() <= tolerance
    reached = law.cdf(law.ppf(U))
    assert (np.maximum.accumulate(reached) - reached).max() <= tolerance


@methods
@pytest.mark.parametrize(
    ("model", "v_end", "dt"),
    [
        (PAPER, 1.0, 1e-8),
        (PAPER, 1.2, 100),
        (changed(PAPER, epsilon=1e-3), 1.4, 1),
        (changed(PAPER, epsilon=1e-3), 1.0, 1e-8),
        (changed(PAPER, epsilon=100), 1e-3, 1),
        (changed(PAPER, epsilon=100), 1.0, 1e-4),
        (changed(PAPER, kappa=40), 1.5, 100),
        (WILD, 0.5, 0.05),
    ],
)
def test_extremes_against_the_oracle(engine, method, model, v_end, dt):
    law = th.IntegratedVariance(model, 1, v_end, dt, engine=engine(method=method))
    exact = oracle.ConditionalLaw(model, 1, v_end, dt)
    assert (law.mean(), law.var()) == pytest.approx(exact.moments, rel=1e-7, abs=0)
    assert abs(exact.cdf(law.ppf(0.8)) - 0.8) <= max(1e-8, floor(law))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-3, 2), st.floats(-8, 2), st.floats(-1, 1.7), st.floats(-3, 1), st.floats(-1, 1), st.integers(4, 10))
def test_any_step_meets_its_tolerance(log_epsilon, log_dt, log_kappa, log_v, log_change, digits):
    model, tolerance = changed(PAPER, epsilon=10**log_epsilon, kappa=10**log_kappa), 10.0**-digits
    for method in ("interpolated", "direct"):
        engine = th.Engine(method=method, tolerance=tolerance)
        law = th.IntegratedVariance(model, 10**log_v, 10 ** (log_v + log_change), 10**log_dt, engine=engine)
        assert u_error(law).max() <= max(tolerance, floor(law))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_table_holds_between_its_nodes(model):
    random = np.random.default_rng(1)
    law = th.IntegratedVariance(model, model.v0, model.v0 * np.exp(random.uniform(-9, 9, (60, 1))), 1 / 12)
    assert u_error(law, special.ndtr(random.uniform(-7, 7, (60, 50)))).max() <= 1e-8


@pytest.mark.parametrize("method", ["interpolated", "direct", "paper"])
def test_the_ends_of_the_range(engine, method):
    law = th.IntegratedVariance(PS5, 0.06, 0.09, 0.5, engine=engine(method=method))
    inner = law.ppf([5e-324, 2**-53, 0.5, 1 - 2**-53])
    assert np.all(np.isfinite(inner) & (inner > 0))
    assert np.all(np.diff(inner) >= 0)
    assert law.ppf([0, 1]).tolist() == [0, np.inf]
    assert law.cdf([-np.inf, -1, 0, 1e300, np.inf]).tolist() == [0, 0, 0, 1, 1]


def test_characteristic_function(engine):
    law = th.IntegratedVariance(PAPER, 1, 1.4, 1, engine=engine())
    z = 2 * 3 / np.sqrt(1.4) / (0.04 * np.sinh(1.5))
    exact = [oracle.bessel_ratio(np.sqrt(101**2 - 8j * u / 0.04), 101, z) for u in (-20, 0, 3)]
    np.testing.assert_allclose(law.cf([-20, 0, 3]), exact, rtol=1e-11)
    assert law.cf(1e40) == 0


@methods
def test_arguments_broadcast(engine, method):
    ends, dt, q = np.array([[1.0], [2.0]]), np.array([0.5, 1, 2]), np.linspace(0.1, 0.9, 8).reshape(4, 2, 1)
    law = th.IntegratedVariance(PAPER, 1, ends, dt, engine=engine(method=method))
    found = law.ppf(q)
    assert (found.shape, law.mean().shape) == ((4, 2, 3), (2, 3))
    assert found[3, 1, 0] == changed(law, v_end=2, dt=0.5).ppf(q[3, 1, 0])
    np.testing.assert_allclose(law.cdf(found), np.broadcast_to(q, found.shape), atol=1e-8)


def test_without_volatility_of_variance_the_law_is_its_limit():
    point, nearly = (th.IntegratedVariance(changed(PAPER, epsilon=e), 1, 1.4, 1) for e in (0, 1e-4))
    assert point.mean() == point.ppf(0.3) == pytest.approx(nearly.mean(), rel=1e-7)
    assert (point.var(), point.cdf([1, 2]).tolist()) == (0, [0, 1])


def test_the_paper_s_method_picks_its_own_grid_points():
    exact = th.IntegratedVariance(PS2, 0.06, 0.07, 1 / 12)
    mean, high = exact.mean(), exact.mean() + 12 * np.sqrt(exact.var())
    u = np.linspace(0.01, 0.99, 99)
    steps = (changed(exact, engine=th.Engine(method="paper")).ppf(u) - 0.01 * mean) / (high - 0.01 * mean) * 200
    np.testing.assert_allclose(steps, np.round(steps), atol=1e-9)
    table = exact.cdf(0.01 * mean + np.arange(201) / 200 * (high - 0.01 * mean))
    assert np.all(np.abs(table[np.round(steps).astype(int)] - u) <= np.abs(table - u[:, None]).min(axis=1) + 1e-3)
    with pytest.raises(ValueError, match='use method="direct"'):
        th.simulate(changed(PAPER, epsilon=1e-3), [1e-8], 1, engine=th.Engine(method="paper"))


def test_a_panel_does_not_depend_on_who_asked_first():
    ends = np.exp(np.linspace(-6, 6, 24))

    def quantiles(order):
        table.clear_cache()
        with ThreadPoolExecutor(4) as pool:
            found = pool.map(lambda i: th.IntegratedVariance(PS5, 0.06, ends[i], 0.1).ppf(0.3), order)
            return dict(zip(order, found, strict=True))

    assert quantiles(range(24)) == quantiles(range(23, -1, -1))


def test_models_with_one_nu_share_a_table_and_the_cache_is_bounded(monkeypatch):
    table.clear_cache()
    for kappa, epsilon in [(2, 0.2), (4.5, 0.3), (24.5, 0.7)]:
        th.simulate(changed(PAPER, kappa=kappa, epsilon=epsilon, theta=epsilon), [1], 1, seed=1)
    assert len(table._tables) == 1
    monkeypatch.setattr(table, "CACHE_BYTES", 200_000)
    for kappa in range(3, 12):
        th.simulate(changed(PAPER, kappa=kappa), [1], 100, seed=1)
        assert 0 < sum(each.nbytes for each in table._tables.values()) <= 200_000


def test_a_panel_that_cannot_meet_its_tolerance_says_so(monkeypatch):
    monkeypatch.setattr(panel, "_MAX_Z_CELLS", 1)
    with pytest.raises(ArithmeticError, match="cannot reach tolerance"):
        panel.build(CPU, 4e6, 1e-10, [21])
