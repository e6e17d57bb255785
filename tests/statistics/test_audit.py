"""A slice of the audit of the error bars. `make audit` runs thousands of trials, on fresh seeds."""

import numpy as np
import pytest

import gpu_threehalves as th
from benchmarks.audit.trials import Trial, findings_on
from benchmarks.audit.verdict import Verdict
from gpu_threehalves._estimators import blind_spot
from gpu_threehalves._statistics import regression


def test_the_error_bars_of_random_trades_are_honest():
    verdict = Verdict.on([finding for model in range(3) for finding in findings_on(model)])
    assert verdict.passes and verdict.figures > 250 and verdict.warned < 0.2, verdict
    assert 0.8 < verdict.stated_over_real < 3


def test_the_audit_sees_it_if_missed_paths_are_not_counted(monkeypatch):
    monkeypatch.setattr(blind_spot, "_MISSED_PATHS", 1e-9)
    assert Verdict.on(Trial(43, 8).findings()).worst > 100


def test_the_audit_sees_it_if_controls_do_harm(monkeypatch):
    monkeypatch.setattr(regression, "_better_of", lambda plain, controlled: controlled)
    monkeypatch.setattr(regression, "_coefficients", lambda sample: 100 + 0 * sample.deviation[..., 1:])
    assert Verdict.on(Trial(0, 0).findings()).harm > 10


def test_a_run_that_single_precision_refuses_counts_as_warned():
    trial = Trial(446707910, 11)
    with pytest.raises(ValueError, match="below what float32 holds"):
        th.price(trial.trade.model, trial.contracts, **trial.options)
    assert trial.prices([0]) == [None]


HARD_TRIALS = [(21, 6), (31, 6), (32, 4), (42, 4), (43, 8), (50, 11), (64, 9), (215, 3), (230, 11)]
HARD_TRIALS += [(291192167, 0), (291192189, 2), (291192202, 10), (291192215, 10)]
HARD_TRIALS += [(268559988, 10), (268559994, 3), (268560003, 0), (268560102, 3), (268560107, 1), (268560127, 10)]
HARD_TRIALS += [(664737269, 2), (664737332, 0), (664737344, 2), (664737385, 10), (664737446, 8)]
HARD_TRIALS += [(170402537, 3), (170402578, 11), (170402592, 0), (170402646, 4), (170402677, 0), (177643052, 10)]
HARD_TRIALS += [(445222856, 0), (445222942, 7), (445222964, 4)]
HARD_TRIALS += [(39258031, 1), (39258072, 2), (39258078, 1), (39258146, 5)]
HARD_TRIALS += [(446707535, 0), (446707593, 6), (446707642, 10), (446707663, 0), (446707732, 0)]
HARD_TRIALS += [(830722795, 0), (830722965, 8), (830722703, 1), (830722956, 3), (446707894, 3), (979401941, 3)]
HARD_TRIALS += [(494229264, 4), (494229396, 6), (979401974, 6), (5101, 0), (7168, 0)]
HARD_TRIALS += [(391854364, 9), (391854741, 0), (691473665, 3), (332505422, 10), (332505547, 10)]
HARD_TRIALS += [
    (960503219, 5),
    (960503387, 4),
    (960503696, 4),
    (582363416, 6),
    (582363435, 10),
    (435228327, 11),
    (707579282, 4),
]
HARD_TRIALS += [(89443318, 0), (89443479, 8), (993613847, 0), (960503159, 0), (993614173, 4), (993614222, 8)]
HARD_TRIALS += [(993613813, 10), (993614174, 1), (908972312, 12)]
HARD_TRIALS += [(527703217, 0), (527703231, 13), (527703437, 0), (588792656, 2), (112670507, 8)]
HARD_TRIALS += [(1081, 14), (1158, 14), (1290, 14), (1357, 14), (1358, 14), (2971, 14)]
HARD_TRIALS += [(738840597, 7), (620000357, 7), (640000349, 14), (2104, 14)]
HARD_TRIALS += [(650001269, 6), (660000077, 12), (670000430, 4)]


@pytest.mark.parametrize("numbers", HARD_TRIALS, ids=str)
def test_a_trade_whose_error_lies_in_what_its_paths_do_not_show(numbers):
    verdict = Verdict.on(Trial(*numbers).findings())
    assert verdict.figures and verdict.worst < 4.5 and verdict.harm < 2, verdict


@pytest.mark.parametrize(
    ("numbers", "figure"),
    [
        pytest.param((620000160, 2), "v0", id="a VIX call's Greek jumps at its strike"),
        pytest.param((620000174, 2), "vega", id="and so does a far one's"),
        pytest.param((7107, 2), "v0", id="and a put's"),
        pytest.param((620000295, 1), "price", id="jumps carry a missed fall past a digital's strike"),
        pytest.param((640000063, 4), "price", id="a barrier call is paid on missed rises"),
        pytest.param((650000100, 4), "price", id="in a skewed tail"),
        pytest.param((650000544, 0), "price", id="a call by parity follows a burst all the way"),
        pytest.param((650001269, 6), "rho", id="a remote put does not stand in for the stock"),
        pytest.param((650000995, 4), "vega", id="a barrier's sharp edge is not weighted"),
        pytest.param((670001401, 6), "rho", id="a call in the money on heavy rises is sampled as a put"),
        pytest.param((802709, 6), "price", id="and one just out of it counts all of a missed rise"),
        pytest.param((574428771, 3), "epsilon", id="a bump minds the pole of the mean variance"),
        pytest.param((620000344, 10), "epsilon", id="a wide bump's bias does not cancel where the Greek does"),
    ],
)
def test_intervals_cover_where_the_scatter_is_often_too_low(numbers, figure):
    """Of 60 true intervals, under 53 cover once in 100 times."""
    trial = Trial(*numbers)
    right = trial.trade.oracle([] if figure == "price" else [figure])[figure].value
    if figure == "price":
        runs = list(filter(None, trial.prices(range(60))))
    else:
        runs = [trial.run(th.greeks, seed, which=[figure])[figure] for seed in range(60)]
    misses, errors = np.transpose([(abs(run.value - right), run.stderr) for run in runs])
    assert np.mean(misses < 2.04 * errors) > 0.88 and np.all(misses < 4.5 * errors)
    assert np.median(errors) < 4 * np.sqrt(np.mean(misses**2))


def test_a_greek_that_lives_on_bursts_covers_as_often_as_it_should():
    trial = Trial(5049, 6)
    right = trial.trade.oracle(["kappa"])["kappa"].value
    runs = [trial.run(th.greeks, seed, which=["kappa"]).kappa for seed in range(30)]
    assert sum(abs(run.value - right) < 2 * run.stderr for run in runs) >= 26
    assert all(run.stderr < 0.1 * abs(right) for run in runs)


def test_the_bump_of_rho_stays_off_the_cliff_of_the_upper_tail():
    trial = Trial(574428785, 7)
    assert trial.run(th.greeks, 0, which=["rho"]).rho.value == pytest.approx(21.37, rel=0.01)


def test_a_wide_bump_that_reaches_a_steep_tail_says_so():
    trial = Trial(325571480, 1)
    with pytest.warns(th.AccuracyWarning, match="steep tail"):
        found = th.greeks(trial.trade.model, trial.trade.contract, which="gamma", seed=1, **trial.options).gamma
    right = trial.trade.oracle(["gamma"])["gamma"].value
    assert abs(found.value - right) < 2 * found.stderr < 0.3 * right
