import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.cases import CURVES, EVERYTHING, NEGATIVE, PS5, ROOT, changed

import gpu_threehalves as th
from benchmarks.calibration import quotes_of, random_model
from gpu_threehalves._calibration import calibrate as calibrate_module
from gpu_threehalves._calibration.clock import ClockShape
from gpu_threehalves._calibration.coordinates import Coordinates
from gpu_threehalves._calibration.problem import Problem
from gpu_threehalves._calibration.surface import Surface

QUOTES = quotes_of(NEGATIVE)


def with_columns(quotes, **changes):
    columns = {name: getattr(quotes, name) for name in quotes.to_dict()}
    return th.Quotes(spot=quotes.spot, **{**columns, **changes})


@pytest.mark.parametrize("jumps", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_model_s_own_quotes_are_recovered(seed, jumps):
    fit = th.calibrate(quotes_of(random_model(seed, jumps)), jumps=jumps)
    assert (fit.converged, fit.is_bad) == (True, False)
    assert fit.rmse < 1e-4


def test_parameters_come_back_and_each_run_is_the_same():
    fit = th.calibrate(QUOTES)
    assert vars(fit.model) == pytest.approx(vars(NEGATIVE), rel=1e-4)
    assert (fit.model, fit.at_bounds, fit.undetermined, fit.inside) == (th.calibrate(QUOTES).model, (), (), None)
    assert [row["quotes"] for row in json.loads(json.dumps(fit.to_dict()))["by_expiry"]] == [11] * 6


def test_the_result_is_what_the_fitted_model_prices():
    quotes = quotes_of(EVERYTHING)
    fit = th.calibrate(quotes)
    repriced = quotes_of(fit.model)
    np.testing.assert_allclose([repriced.forward, repriced.discount], [quotes.forward, quotes.discount], rtol=1e-12)
    put = th.European(strike=quotes.strike[2], maturity=0.25, kind="put")
    np.testing.assert_allclose(
        fit.volatility[2], th.implied_volatility(fit.model, put, th.analytic_price(fit.model, put))
    )
    assert fit.rmse == pytest.approx(np.sqrt(np.mean((fit.volatility - quotes.volatility) ** 2))) and fit.rmse > 1e-3


def test_the_jacobian_is_the_residuals_slope():
    knots = tuple(QUOTES._expiries.maturity)
    coordinates = Coordinates({}, with_jumps=True, knots=knots, clock=ClockShape(knots, is_free=True))
    problem, x = Problem(coordinates, Surface.of(QUOTES), lambda: None), coordinates.of(EVERYTHING)
    slopes = [(problem.residuals(x + step) - problem.residuals(x - step)) / 2e-4 for step in 1e-4 * np.eye(x.size)]
    np.testing.assert_allclose(problem.jacobian(x), np.transpose(slopes), atol=1e-4)


def test_a_curve_finds_a_term_structure_and_does_not_chase_noise():
    quotes = quotes_of(changed(CURVES, theta=th.Curve([0.25, 1], [0.1, 0.3])))
    assert th.calibrate(quotes, curve=True).rmse < 1e-4 < 1e-3 < th.calibrate(quotes).rmse
    noisy = with_columns(QUOTES, volatility=QUOTES.volatility + np.random.default_rng(1).normal(0, 0.005, (6, 11)))
    flat, bent = (th.calibrate(noisy, curve=curve) for curve in (False, True))
    assert bent.rmse <= flat.rmse
    assert np.abs(np.diff(bent.model.theta.values)).max() < 0.25 * abs(flat.model.theta)


@pytest.mark.parametrize(
    "fixed", [{"rho": -0.5}, {"kappa": -60}, {"kappa": 5, "v0": 0.03}, {"theta": -0.03}, {"epsilon": 12, "theta": 0.4}]
)
@pytest.mark.filterwarnings("ignore:the (model fits the quotes badly|fit ended on the bound)")
def test_fixed_parameters_are_held(fixed):
    model = th.calibrate(QUOTES, fixed=fixed).model
    assert {name: getattr(model, name) for name in fixed} == fixed
    assert th.calibrate(QUOTES, fixed={name: getattr(NEGATIVE, name) for name in fixed}).rmse < 1e-6


def test_a_start_saves_the_search_and_weights_count():
    steps = []
    assert th.calibrate(QUOTES, start=NEGATIVE, progress=lambda done, _: steps.append(done)).rmse < 1e-7
    assert 0 < len(steps) < 5
    is_wrong = np.arange(66).reshape(6, 11) == 30
    spoilt = with_columns(QUOTES, volatility=QUOTES.volatility + 0.2 * is_wrong, weight=1.0 - is_wrong)
    assert th.calibrate(spoilt).model.epsilon == pytest.approx(17, rel=1e-4)


def test_doubts_are_reported(monkeypatch):
    lone = th.calibrate(th.Quotes(spot=100, maturity=1, strike=[95, 100], volatility=0.2))
    assert {"kappa", "epsilon"} <= {*lone.undetermined, *lone.at_bounds} and "not determined" in str(lone)
    assert "rho" in th.calibrate(quotes_of(changed(NEGATIVE, rho=-1), (0.5, 1))).at_bounds
    with pytest.warns(th.AccuracyWarning, match="fits the quotes badly"):
        assert "BAD FIT" in str(th.calibrate(with_columns(QUOTES, volatility=0.2 + 0.1 * (np.arange(11) % 2))))
    monkeypatch.setattr(calibrate_module, "_MOST_STEPS", 2)
    with pytest.warns(th.AccuracyWarning) as caught:
        assert not th.calibrate(QUOTES, start=PS5).converged
    assert "not converged" in str(caught[0].message)


@pytest.mark.parametrize(("jumps", "curve"), [(False, False), (True, False), (False, True)])
def test_a_clock_is_recovered_with_a_mean_of_one(jumps, curve):
    speeds = np.array([0.7, 2, 1.2, 1, 1, 1])
    quotes = quotes_of(changed(random_model(1, jumps), clock=th.Curve(QUOTES._expiries.maturity, speeds)))
    fit = th.calibrate(quotes, jumps=jumps, curve=curve, clock=True)
    assert fit.converged and fit.rmse < 1e-5
    mean = np.average(speeds, weights=np.diff(fit.model.clock.times, prepend=0))
    np.testing.assert_allclose(
        fit.model.clock.values, speeds / mean, rtol=5e-3 if jumps else 0.15
    )  # or theta could do its work
    assert any("clock" in ax.get_title().lower() for ax in th.plot_fit(fit, Figure()).axes)
    steps = []
    th.calibrate(quotes, jumps=jumps, start=fit.model, clock=True, progress=lambda done, _: steps.append(done))
    assert curve or len(steps) < 15


def test_a_clock_stays_flat_on_noise():
    noisy = with_columns(QUOTES, volatility=QUOTES.volatility + np.random.default_rng(1).normal(0, 0.003, (6, 11)))
    assert np.abs(np.log(th.calibrate(noisy, clock=True).model.clock.values)).max() < 0.1


def test_a_fit_that_is_there_says_so_and_one_that_is_not_moves():
    flat = th.calibrate(th.Quotes(spot=100, maturity=[[0.25], [1]], strike=[90, 100, 110], volatility=0.2))
    assert flat.converged and flat.rmse < 1e-5
    held = {name: getattr(NEGATIVE, name) for name in ("v0", "kappa", "theta", "epsilon")}
    assert th.calibrate(QUOTES, fixed=held, start={"rho": 1e-9}).model.rho == pytest.approx(NEGATIVE.rho, abs=1e-5)


@pytest.mark.filterwarnings("ignore:the model fits the quotes badly")
def test_a_parameter_on_its_bound_warns_unless_one_inside_fits_as_well():
    held = {"kappa": -60, "epsilon": 12, "theta": -0.05, "v0": NEGATIVE.v0}
    far_off = th.calibrate(QUOTES, fixed=held, start={"rho": -0.9})
    assert far_off.model.rho < -0.99 and (far_off.at_bounds, far_off.undetermined) == ((), ("rho",))
    steep = th.Model(spot=100, v0=0.04, kappa=20, theta=0.05, epsilon=3, rho=-1)
    puts = th.European(strike=[80, 90, 100], maturity=0.5, kind="put")
    volatility = th.implied_volatility(steep, puts, th.analytic_price(steep, puts))
    quotes = th.Quotes(spot=100, maturity=0.5, strike=puts.strike, volatility=volatility)
    with pytest.warns(th.AccuracyWarning, match=r"on the bound of rho.*try --clock") as caught:
        th.calibrate(quotes, fixed={"kappa": 20, "theta": 0.05, "epsilon": 2.8})
    assert "--fix" not in str(caught[0].message)


def test_the_vix_is_fitted_with_the_stock():
    options = [th.VixOption(strike=[16, 20, 30], maturity=years) for years in (0.1, 0.3)]
    volatility = [th.implied_volatility(NEGATIVE, option, th.analytic_price(NEGATIVE, option)) for option in options]
    futures = th.analytic_price(NEGATIVE, [th.VixFuture(maturity=years) for years in (0.1, 0.3)])
    vix = th.Quotes(
        spot=17, maturity=[[0.1], [0.3]], strike=[16, 20, 30], volatility=volatility, forward=np.c_[futures]
    )
    few = th.Quotes(spot=100, **{name: column[25:28] for name, column in QUOTES.to_dict().items()})
    fit = th.calibrate(few, vix)
    assert fit.vix.rmse < 1e-4 and fit.model.epsilon == pytest.approx(17, rel=1e-2)
    np.testing.assert_allclose(fit.vix.futures, futures, atol=1e-3)
    with_clock = th.calibrate(QUOTES, vix, clock=True, start=NEGATIVE)
    assert max(with_clock.rmse, with_clock.vix.rmse) < 1e-4
    assert [ax.get_title()[:3] for ax in th.plot_fit(fit, Figure()).axes] == ["91 ", "VIX", "VIX"]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: with_columns(QUOTES, volatility=20), "^volatility must be a decimal"),
        (lambda: with_columns(QUOTES, volatility=np.nan), "^volatility must be a finite"),
        (lambda: with_columns(QUOTES, strike=[1, 2]), "broadcast"),
        (lambda: with_columns(QUOTES, weight=0), "^weight must be positive"),
        (lambda: with_columns(QUOTES, forward=QUOTES.strike), "^forward must be the same"),
        (lambda: th.calibrate(with_columns(QUOTES, forward=500)), "imply a dividend"),
        (lambda: th.calibrate(QUOTES, fixed={"roh": 0}), "did you mean 'rho'"),
        (lambda: th.calibrate(QUOTES, fixed={"rho": 2}), "^fixed: rho must"),
        (lambda: th.calibrate(QUOTES, fixed={"jump_mean": 0}), "add jumps=True"),
        (lambda: th.calibrate(QUOTES, fixed={"theta": 1}, curve=True), "drop curve=True"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_from_a_chain_to_a_price(cli, tmp_path):
    model, picture = tmp_path / "model.toml", tmp_path / "fit.png"
    status, text, error = cli("calibrate", ROOT / "examples/chain.csv", "--jumps", "--out", model, "--plot", picture)
    assert (status, error, "100% inside bid and ask" in text) == (0, "", True)
    assert th.load_model(model).jumps.intensity == pytest.approx(0.25, rel=0.05)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert cli("price", "--model", model, "--greeks", "--seed", 1)[::2] == (0, "")
    document = json.loads(cli("calibrate", ROOT / "examples/chain.csv", "--fix", "rho=-0.8", "--format", "json")[1])
    assert (document["model"]["rho"], len(document["results"])) == (-0.8, document["quotes"])
    assert "would replace the quotes" in cli("calibrate", model, "--out", model)[2]
