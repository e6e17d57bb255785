"""The estimators: their values, their error bars and their warnings."""

import json
import tracemalloc

import numpy as np
import pytest
from support.cases import (
    MODELS,
    MONTHS,
    PAPER,
    PLAIN,
    PS2,
    PS5,
    WILD,
    assert_agrees,
    changed,
    each,
    ignore_thin_payoffs,
)

import gpu_threehalves as th
from gpu_threehalves._cli.paper import TABLES

CALL = th.European(strike=1, maturity=1)
LOCAL_MARTINGALE = changed(PAPER, kappa=0.1, epsilon=1.0, rho=0.9)


@ignore_thin_payoffs
@pytest.mark.parametrize(
    ("options", "largest_error"),
    [({}, 1e-5), ({"sampler": "pseudo"}, 1e-3), ({"conditional": False}, 5e-4), ({"replicates": 8}, 1e-4)],
)
@each("european")
def test_reference_prices(case, options, largest_error):
    model = MODELS[case["model"]]
    book = [th.European(strike=case["strikes"], maturity=case["maturity"], kind=kind) for kind in ("call", "put")]
    for estimate, kind in zip(th.price(model, book, 2**18, seed=1, **options), ("call", "put"), strict=True):
        assert_agrees(estimate, case[kind], 1e-10, largest_error * model.spot)


def test_plain_sampling_is_the_mean_over_simulated_paths(engine):
    estimate = th.price(PAPER, CALL, 10_001, seed=5, engine=engine(batch_size=999), **PLAIN)
    spot = th.simulate(PAPER, [1], 10_001, seed=5, engine=th.Engine(backend="cpu")).spot
    payoffs = np.exp(-0.05) * np.maximum(spot - 1, 0)
    assert (estimate.value, estimate.stderr) == pytest.approx(
        (payoffs.mean(), payoffs.std(ddof=1) / np.sqrt(10_001)), rel=1e-9
    )
    assert (estimate.n_paths, estimate.degrees_of_freedom) == (10_001, 10_000)


def test_the_paper_s_standard_errors():
    for _, options, rows in TABLES:
        for n_paths, _, printed in rows:
            errors = [th.price(PAPER, CALL, n_paths, seed=seed, control=False, **options).stderr for seed in range(40)]
            assert min(errors) < printed < max(errors)
            assert np.median(errors) == pytest.approx(printed, rel=0.1 if options["sampler"] == "pseudo" else 0.3)


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (PAPER, th.European(strike=[1, 1.5], maturity=1)),
        (PAPER, th.European(strike=1, maturity=0.01)),
        (PS2, th.Digital(strike=100, maturity=0.5)),
        (PS2, th.VixOption(strike=28, maturity=0.25)),
        (WILD, th.European(strike=[40, 49, 60], maturity=1)),
        (WILD, th.Asian(strike=49, times=[0.5, 1])),
        (WILD, th.Barrier(strike=49, times=[0.5, 1], barrier=40)),
        (PS5, th.Lookback(strike=100, times=[0.2, 0.4, 0.6])),
    ],
    ids=lambda value: type(value).__name__,
)
def test_intervals_cover_the_truth(model, contract, sampler):
    one_date = hasattr(contract, "maturity")
    truth = th.analytic_price(model, contract) if one_date else th.price(model, contract, 2**21, seed=1000).value
    estimates = [th.price(model, contract, 2**11, seed=seed, sampler=sampler) for seed in range(300)]
    low, high = np.array([estimate.confidence_interval(0.95) for estimate in estimates]).swapaxes(0, 1)
    coverage = ((low <= truth) & (truth <= high)).mean(axis=0)
    assert np.all((coverage >= 0.90) & (coverage <= 0.99)), coverage
    values = np.array([estimate.value for estimate in estimates])
    assert np.all(np.abs(values.mean(axis=0) - truth) < 4.5 * values.std(axis=0) / np.sqrt(300))


def test_controls_fitted_on_few_paths_bias_neither_mean_nor_variance():
    call = th.European(strike=100, maturity=0.5)
    estimates = [th.price(PS5, call, 30, seed=seed, sampler="pseudo") for seed in range(1200)]
    values, errors = np.array([(estimate.value, estimate.stderr) for estimate in estimates]).T
    assert abs(values.mean() - th.analytic_price(PS5, call)) < 4 * values.std() / np.sqrt(values.size)
    assert np.mean(errors**2) == pytest.approx(values.var(), rel=0.2)


def test_sobol_rounds_up_and_results_record_their_making():
    estimate = th.price(PAPER, CALL, 1000, replicates=30, engine=th.Engine(method="direct"))
    assert (estimate.n_paths, estimate.degrees_of_freedom, estimate.backend, estimate.method) == (
        1920,
        29,
        "cpu",
        "direct",
    )
    again = th.price(PAPER, CALL, 1920, replicates=30, seed=estimate.seed, engine=th.Engine(method="direct"))
    assert json.loads(json.dumps(again.to_dict())) == estimate.to_dict()
    assert np.diff(estimate.confidence_interval(0.95)) == pytest.approx(2 * 2.04523 * estimate.stderr, rel=1e-5)
    assert "0.44" in str(estimate) and "1,920 sobol paths" in str(estimate)


@ignore_thin_payoffs
def test_one_path_has_an_infinite_error():
    estimate = th.price(PAPER, CALL, 1, seed=1, sampler="pseudo")
    assert np.isfinite(estimate.value)
    assert estimate.confidence_interval() == (-np.inf, np.inf)


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
def test_threads_change_no_bit_and_batches_only_rounding(sampler):
    def value(**settings):
        return th.price(PAPER, CALL, 50_001, seed=1, sampler=sampler, engine=th.Engine(**settings)).value

    assert value(threads=1, batch_size=512) == value(threads=3, batch_size=512) == pytest.approx(value(), rel=1e-12)


def test_memory_does_not_grow_with_the_paths():
    def peak(n_paths):
        tracemalloc.start()
        th.price(PAPER, CALL, n_paths, seed=1, engine=th.Engine(threads=1, batch_size=2**14))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2**22)
    assert peak(2**22) < 1.2 * peak(2**17)


def test_infinite_variance_warns_only_where_it_is_not_cured():
    call = th.European(strike=49, maturity=1)
    with pytest.warns(th.AccuracyWarning, match="infinite variance.*control=True") as caught:
        th.price(WILD, call, 1024, seed=1, control=False)
    assert caught[0].filename == __file__
    for contract in (
        th.Lookback(strike=49, times=[1]),
        th.Asian(strike=49, times=[1], average="geometric"),
        th.Payoff(times=[1], function=lambda p: p.spot[:, 0]),
    ):
        with pytest.warns(th.AccuracyWarning, match=f"infinite variance.*{type(contract).__name__}"):
            th.price(WILD, contract, 1024, seed=1)
    bounded = th.Payoff(times=[1], function=lambda paths: np.minimum(paths.spot[:, 0], 49), bounded=True)
    assert_agrees(
        th.price(WILD, bounded, seed=1, control=False), 49 - th.analytic_price(WILD, call), largest_error=0.01
    )


def test_parity_is_not_used_where_the_stock_is_no_martingale():
    book = [CALL, changed(CALL, kind="put")]
    with pytest.warns(th.AccuracyWarning) as caught:
        call, put = th.price(LOCAL_MARTINGALE, book, 2**20, seed=1)
        exact_call, exact_put = (th.analytic_price(LOCAL_MARTINGALE, contract) for contract in book)
    assert sum("not a martingale" in str(warning.message) for warning in caught) == 3
    assert_agrees(put, exact_put, largest_error=1e-5)
    by_parity = exact_put + 1 - np.exp(-0.05)
    assert by_parity - exact_call > 0.05
    assert abs(call.value - exact_call) < abs(call.value - by_parity)


@pytest.mark.parametrize("options", [{}, PLAIN])
@pytest.mark.parametrize(
    "contract",
    [
        th.European(strike=1000, maturity=0.1),
        th.Digital(strike=1, maturity=0.1),
        th.Barrier(strike=100, times=[0.05, 0.1], barrier=1, style="down-and-in"),
        th.VixOption(strike=900, maturity=0.1),
        th.Payoff(times=[0.1], function=lambda paths: paths.spot[:, 0] > 1000),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_an_unreached_payoff_is_not_certain(contract, options):
    with pytest.warns(th.AccuracyWarning, match="few or no paths reach"):
        estimate = th.price(PS5, contract, 1024, seed=1, **options)
    assert estimate.stderr >= 1 / 1024


def test_a_control_that_matches_every_path_is_not_certain_either():
    far = th.Barrier(strike=100, times=[0.05, 0.1], barrier=1000, kind="put", style="up-and-out")
    assert th.price(PS5, far, 1024, seed=1).stderr > 1e-3


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
def test_a_target_error_doubles_and_keeps_its_work(sampler):
    asian, target, seen = (th.Asian(strike=[95, 105], times=MONTHS[:3]), 0.003 if sampler == "sobol" else 0.02, [])
    options = {"seed": 1, "sampler": sampler}
    estimate = th.price(PS5, asian, 224, target_error=target, progress=lambda done, _: seen.append(done), **options)
    assert estimate.stderr.max() <= target < th.price(PS5, asian, estimate.n_paths // 2, **options).stderr.max()
    np.testing.assert_allclose(estimate.value, th.price(PS5, asian, estimate.n_paths, **options).value, rtol=1e-11)
    assert seen == sorted(set(seen)) and seen[-1] == estimate.n_paths > 1000


def test_a_target_error_stops_at_max_paths():
    with pytest.warns(th.AccuracyWarning, match="raise max_paths"):
        assert th.price(PAPER, CALL, seed=1, target_error=1e-14, max_paths=5000).n_paths == 4096


def test_doubling_a_ragged_pseudo_sample_counts_each_path_once():
    grown = th.price(PAPER, CALL, 1001, seed=1, sampler="pseudo", target_error=3e-4)
    assert grown.n_paths in [1001 * 2**k for k in range(1, 9)]
    assert grown.value == pytest.approx(th.price(PAPER, CALL, grown.n_paths, seed=1, sampler="pseudo").value, rel=1e-11)
