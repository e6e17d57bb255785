"""`th.risk`: the report, its hedges, how it spreads its paths, and a day's decay."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from support.cases import FLAT, SPX_2023, SPX_2026, assert_agrees, changed

import gpu_threehalves as th

DAY = 1 / 365
KNOCK_IN = {"type": "barrier", "kind": "put", "strike": 100, "maturity": "6M", "dates": 6, "barrier": 85, "style": "di"}
NOTE = {"type": "autocallable", "maturity": "1Y", "dates": 4, "trigger": 100, "coupon": 0.02, "protection": 70}
precisions = pytest.mark.parametrize("precision", ["double", "single"])


def book_of(*rows, model=SPX_2026):
    return th.read_book(pd.DataFrame([{"id": f"row {number}", **row} for number, row in enumerate(rows)]), model)


def spread(terms, **other):
    return [terms | {"quantity": 1000}, terms | other | {"quantity": -1000}]


@precisions
@pytest.mark.parametrize("terms", [KNOCK_IN, NOTE], ids=["barrier", "note"])
def test_back_to_back_trades_total_nothing_with_no_error(terms, precision):
    report = th.risk(SPX_2026, book_of(*spread(terms)), seed=1, engine=th.Engine(precision=precision))
    assert {(figure.value, figure.stderr) for figure in report.total.values()} == {(0, 0)}
    assert report.rows[0]["value"] == -report.rows[1]["value"] > 0 < report.rows[0]["value_stderr"]


@pytest.mark.parametrize("other", [{"strike": 100.5}, {"barrier": 85.2}, {"maturity": "0.505"}], ids=str)
def test_a_close_spread_is_no_noisier_than_on_even_paths(other):
    book = book_of(*spread(KNOCK_IN, **other))
    chosen, even = th.risk(SPX_2026, book, seed=1), th.risk(SPX_2026, book, 2**14, seed=1)
    assert all(chosen.total[name].stderr <= even.total[name].stderr * (1 + 1e-9) for name in even.total)


def test_paths_go_by_the_error_of_the_total_and_not_of_the_rows():
    """The hedged pair is a thousand times as noisy as the note, row by row, and adds no noise at all."""
    report = th.risk(SPX_2026, book_of(*spread(KNOCK_IN), NOTE | {"quantity": 1}), seed=1)
    long, short, note, total = report.rows
    assert long["paths"] == short["paths"] == 4096 and note["paths"] > 2**14
    assert total["cash_gamma_1pct_stderr"] == pytest.approx(note["cash_gamma_1pct_stderr"])


@pytest.mark.parametrize("formula", [True, False])
def test_the_least_variance_delta_is_the_slope_of_a_day_s_change_on_the_spot_s(formula):
    model, put = changed(SPX_2023, jumps=None), th.European(strike=100, maturity=0.25, kind="put")
    found = th.greeks(model, put, which=["delta", "v0", "delta_min_variance"], formula=formula, seed=1)
    by_hand = found.delta.value + model.rho * model.epsilon * model.v0 * found.v0.value / model.spot
    assert found.delta_min_variance.value == pytest.approx(by_hand)

    paths, rest = th.simulate(model, [DAY / 24], 2**14, seed=1, sampler="sobol"), changed(put, maturity=0.25 - DAY / 24)
    spot = paths.spot[:, 0]
    values = th.analytic_price(model.after(DAY / 24), rest, spot=spot, v0=paths.variance[:, 0])
    assert found.delta_min_variance.value == pytest.approx(np.polyfit(spot, values, 1)[0], abs=0.003)
    assert found.delta_min_variance.value < found.delta.value - 0.05

    alone = th.greeks(model, put, which="delta_min_variance", formula=formula, seed=1)
    assert list(alone.to_dict()) == ["price", "delta_min_variance"]
    in_money = th.risk(model, put, formula=formula, seed=1).total["cash_delta_min_variance"]
    assert_agrees(in_money, model.spot * by_hand, model.spot * found.delta_min_variance.stderr, largest_error=0.2)


def test_without_correlation_the_least_variance_delta_is_delta():
    found = th.greeks(changed(SPX_2023, rho=0), th.Asian(strike=100, times=[0.5, 1]), 4096, seed=1)
    assert found.delta_min_variance.value == found.delta.value


@precisions
@pytest.mark.filterwarnings("ignore:.*(few or no paths|bends or jumps)")
@pytest.mark.parametrize("left", [DAY, DAY / 4])
@pytest.mark.parametrize("model", [FLAT, SPX_2026], ids=["flat", "fitted"])
def test_what_ends_by_tomorrow_decays_to_its_payoff(model, left, precision):
    spot = model.spot
    payoffs = {
        th.European(strike=spot, maturity=left): 0,
        th.European(strike=spot + 1, maturity=left, kind="put"): 1,
        th.Digital(strike=spot, maturity=left): 0,
        th.American(strike=spot + 0.5, maturity=left, kind="put"): 0.5,
        th.Bermudan(strike=spot, times=[left / 2, left], kind="put"): 0,
        th.Asian(strike=spot, times=[left / 2, left], past=[spot + 3]): 1,
        th.Lookback(times=[left], past=[spot - 2]): 2,
        th.Barrier(strike=spot - 1, times=[left], barrier=spot, rebate=0.25): 0.25,
        th.ForwardStart(strike=0.99, start=left / 2, maturity=left): 0.01 * spot,
        th.VarianceSwap(times=[left], elapsed=3 * left, accrued=0.04): 0.03,
        th.VarianceSwap(times=[left], elapsed=1 / 252, accrued=0.04, annualisation=252, last_fixing=spot / 1.01): (
            0.02 + 126 * np.log(1.01) ** 2
        ),
        th.VolatilitySwap(maturity=left, elapsed=3 * left, accrued=0.12): 0.3,
        th.Payoff(times=[left], function=lambda paths: 1.0 * (paths.spot[:, 0] >= spot), bounded=True): 1,
    }
    report = th.risk(model, list(payoffs), 4096, buckets=None, seed=1, engine=th.Engine(precision=precision))
    tomorrow = [row["value"] + row["decay_1d"] for row in report.rows[:-1]]
    assert tomorrow == pytest.approx(list(payoffs.values()), abs=1e-12 if precision == "double" else 1e-5)


@pytest.mark.filterwarnings("ignore:.*(few or no paths|bends or jumps)")
@pytest.mark.parametrize("trigger", [100, [100, 95, 90], [200, 100, 95, 90]], ids=str)
@pytest.mark.parametrize("first", [DAY, DAY / 4])
def test_a_level_that_the_spot_sits_on_is_reached_by_a_fixing_within_the_day(trigger, first):
    times = [first, 0.25, 0.5]
    note = th.Autocallable(times=times, initial=100, trigger=trigger, coupon=0.02, protection=70, past=[99])
    put = th.Barrier(strike=100, times=times, barrier=100, style="down-and-in", kind="put")
    timer = th.Timer(strike=95, budget=1e-4, times=times, past=[98])
    called, knocked, spent, _ = th.risk(SPX_2026, [note, put, timer], 4096, buckets=None, seed=1).rows
    assert [row["value"] + row["decay_1d"] for row in (called, spent)] == pytest.approx([1.04, 5], abs=1e-12)
    european = th.analytic_price(SPX_2026.after(DAY), th.European(strike=100, maturity=0.5 - DAY, kind="put"))
    assert knocked["value"] + knocked["decay_1d"] == pytest.approx(european, rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*(has ended|bends or jumps)")
def test_the_report_says_how_each_trade_was_understood():
    model = changed(FLAT, spot=100, date=datetime.date(2027, 2, 19))
    closes = pd.Series(100.0, pd.bdate_range("2026-12-18", "2027-02-19")).mask(lambda s: s.index == "2027-01-18", 80)
    dated = {"start": "2026-12-18", "maturity": "2027-06-18", "dates": "monthly"}
    rows = [
        KNOCK_IN | dated | {"strike": "95%"},
        KNOCK_IN | dated | {"style": "do"},
        NOTE | dated,
        {"type": "variance_swap", "strike": 0.04, **dated, "dates": "weekly"},
        {"type": "asian", "kind": "call", "strike": 100, **dated, "start": "2027-03-18"},
        {"type": "european", "kind": "call", "strike": 90, "maturity": "2027-02-19"},
        {"type": "stock"},
    ]
    frame = pd.DataFrame([{"id": str(number), **row} for number, row in enumerate(rows)])
    with pytest.warns(th.AccuracyWarning, match="close on 2027-01-18 is 80"):
        book = pickle.loads(pickle.dumps(th.read_book(frame, model, history=closes)))
    report = th.risk(model, book, 1024, seed=1)
    assert [
        [row[key] for key in ("strike", "next_date", "last_date", "fixings_made", "status")] for row in report.rows
    ] == [
        [95, "2027-03-18", "2027-06-18", 2, "knocked in"],
        [100, "2027-03-18", "2027-06-18", 2, "knocked out"],
        [None, "2027-03-18", "2027-06-18", 2, "called"],
        [0.04, "2027-02-26", "2027-06-18", 9, "live"],
        [100, "2027-04-18", "2027-06-18", 0, "not started"],
        [90, "2027-02-19", "2027-02-19", 0, "ends today"],
        [None, None, None, 0, "live"],
        [None] * 5,
    ]
    assert "knocked out" in str(report) and "knocked out" in report._repr_html_()
    assert [len(position) for position in book] == [3] * len(rows)


def test_warnings_name_their_trades():
    far = {"type": "asian", "kind": "call", "maturity": 0.1, "dates": 2}
    book = book_of(NOTE | {"past": 101, "initial": 100}, far | {"strike": 100}, far | {"strike": 900})
    with pytest.warns(UserWarning) as caught:
        th.price(changed(FLAT, spot=100), book, 1024, seed=1)
    called, thin = (str(warning.message) for warning in caught)
    assert "Autocallable 'row 0' has a price in past that reached its trigger" in called
    assert "Asian 'row 2' at strike 900" in thin


def test_a_ladder_of_strikes_and_alternatives_at_the_model_s_spot():
    calls, higher = th.European(strike=[90, 110], maturity=0.5), changed(SPX_2023, v0=2 * SPX_2023.v0)
    frame = th.risk(SPX_2023, calls, alternatives=[changed(higher, spot=50)]).to_pandas()
    assert frame["id"].tolist() == ["90", "110", "total"]
    for column, model in [("value_low", SPX_2023), ("value_high", higher)]:
        values = th.analytic_price(model, calls)
        assert frame[column].tolist() == pytest.approx([*values, values.sum()])
    with pytest.warns(UserWarning, match="differ from the model in their rate"):
        th.risk(SPX_2023, calls, alternatives=[changed(SPX_2023, rate=0.2)])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"book": []}, ValueError, "empty"),
        ({"book": "book.csv"}, TypeError, "must be a gpu_threehalves Contract"),
        ({"book": th.Payoff(times=[1], function=print, outputs=2)}, ValueError, "several outputs"),
        ({"n_paths": 0}, ValueError, "n_paths must be at least 1"),
        ({"alternatives": [1]}, TypeError, "alternatives"),
        ({"buckets": [1, 0.5]}, ValueError, "buckets must rise"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        th.risk(FLAT, **{"book": th.European(strike=100, maturity=1)} | arguments)
