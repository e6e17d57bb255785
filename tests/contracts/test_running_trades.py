"""Trades that have begun, and variance as term sheets annualise it."""

import numpy as np
import pytest
from support.cases import FLAT, SPX_2026, assert_agrees, black, changed

import gpu_threehalves as th

NOTE = th.Autocallable(times=[0.25], initial=100, trigger=100, coupon=0.02, protection=0, past=[95, 97])
CALLED = th.analytic_price(FLAT, th.Digital(strike=100, maturity=0.25))


@pytest.mark.parametrize("trigger", [100, [100], [105, 102, 100]])
def test_the_coupons_of_past_dates_count(trigger):
    assert_agrees(th.price(FLAT, changed(NOTE, trigger=trigger), seed=1), 1 + 0.06 * CALLED, largest_error=1e-4)


@pytest.mark.parametrize(
    "ended",
    [
        changed(NOTE, past=[95, 100]),
        changed(NOTE, trigger=[105, 96, 100]),
        th.Timer(strike=1, budget=0.01, times=[1], past=[100, 120]),
    ],
)
def test_a_trade_that_has_ended_is_worth_nothing(ended):
    with pytest.warns(UserWarning, match="it has ended, and is worth 0"):
        found = th.greeks(FLAT, ended, 256, which="delta", seed=1)
    assert (found.price.value, found.price.stderr, found.delta.value) == (0, 0, 0)


def test_a_running_timer_counts_its_past_and_the_move_since_its_last_fixing():
    timer = th.Timer(strike=100, budget=np.log(1.1) ** 2 + 0.01, times=[1e-6, 1], past=[100, 110])
    for spot, years in (110, 1), (125, 1e-6):  # the move to 125 uses up what is left
        assert_agrees(th.price(changed(FLAT, spot=spot), timer, seed=1), black(spot, 100, 0.04 * years), 1e-9, 0.01)


@pytest.mark.parametrize(("days", "returns", "right"), [(31, 20, 20.69), (7, 7, 16.62)])
def test_annualising_by_the_number_of_returns(days, returns, right):
    times = np.linspace(0, days / 365, returns + 1)
    calendar, counted = (
        th.fair_strike(FLAT, th.VarianceSwap(times=times, annualisation=a), seed=1) for a in (None, 252)
    )
    assert (100 * calendar.value**0.5, 100 * counted.value**0.5) == pytest.approx((20, right), abs=0.01)


def test_a_running_swap_weights_its_past_by_its_returns():
    swap = th.VarianceSwap(times=np.arange(1, 11) / 365, annualisation=252, elapsed=30 / 252, accrued=0.09)
    assert th.fair_strike(FLAT, swap, seed=1).value == pytest.approx((30 * 0.09 + 10 * 0.04 * 252 / 365) / 40, rel=1e-4)
    with pytest.raises(ValueError, match="annualisation counts returns"):
        th.VarianceSwap(maturity=1, annualisation=252)


def test_books_ask_for_the_past_and_read_it(tmp_path):
    book = tmp_path / "book.csv"
    rows = "id,type,times,initial,trigger,coupon,protection,past\n"
    rows += "n,autocall,2026-01-05 2026-02-05 2026-06-12,100,100%,2%,0,"
    book.write_text(rows)
    with pytest.raises(ValueError, match="2026-01-05 is not known: give its past prices, 2 in all, as past"):
        th.read_book(book, date="2026-03-13")
    book.write_text(rows + "95 97")
    assert th.read_book(book, date="2026-03-13")[0].contract == changed(NOTE, times=[91 / 365])
    book.write_text(
        "id,type,kind,strike,start,maturity,times,past,accrued,annualisation\n"
        "f,forward_start,call,100%,2026-01-05,1,,90,,\n"
        "v,variance_swap,,0.04,2026-03-10,,2026-03-11 2026-03-12 2026-03-16,,0.09,252\n"
    )
    started, swap = th.read_book(book, date="2026-03-13").contracts
    assert th.price(FLAT, started, seed=1).value == pytest.approx(black(100, 90, 0.04))
    assert (swap.elapsed, swap.annualisation, len(swap.times)) == (2 / 252, 252, 1)


@pytest.mark.parametrize("kind", [th.VarianceSwap, th.VarianceOption])
def test_intervals_of_discrete_variance_cover_with_jumps(kind):
    contract = kind(strike=0.06, times=np.arange(1, 7) / 12)
    truth = th.price(SPX_2026, contract, 2**21, seed=1000).value
    found = [th.price(SPX_2026, contract, 2**12, seed=seed) for seed in range(200)]
    misses = np.array([(each.value - truth) / each.stderr for each in found])
    assert np.mean(np.abs(misses) < 2.04) >= 0.91
    assert np.abs(misses).max() < 5


def test_a_swap_whose_jumps_are_averaged_agrees_with_one_that_draws_them():
    swap = th.VarianceSwap(times=[0.5, 1, 2], start=0.25)
    averaged, drawn = (th.price(SPX_2026, swap, 2**19, seed=1, conditional=each) for each in (True, False))
    assert_agrees(averaged, drawn.value, drawn.stderr, largest_error=2e-4)
