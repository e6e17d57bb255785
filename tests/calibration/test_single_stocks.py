"""A stock with cash dividends and an earnings day, from its American quotes back to their prices."""

import datetime
import functools

import numpy as np
import pandas as pd
import pytest
from support.cases import EARNINGS, black, changed

import gpu_threehalves as th

TODAY, RATE, VARIANCE, MOVE = datetime.date(2027, 4, 5), 0.03, 0.3**2, 0.07
EVENT, EX_DAYS, AMOUNT, DAYS = 16, (29, 120), 0.6, (11, 18, 25, 39, 74, 165)
pytestmark = pytest.mark.filterwarnings("ignore:these options are taken to be American")


def on(days):
    return TODAY + datetime.timedelta(days)


DIVIDENDS = {on(days): AMOUNT for days in EX_DAYS}


def forward(days):
    paid = sum(AMOUNT * np.exp(RATE * (days - ex) / 365) for ex in EX_DAYS if ex <= days)
    return 50 * np.exp(RATE * days / 365) - paid


def american(strikes, days, side, by_share):
    """By finite differences, for a stock at 50 that falls by a fixed amount, or a share, on each ex-date's eve."""
    step = 0.004
    prices = 50 * np.exp(step * np.arange(-300, 301))
    values = payoff = np.maximum(side * (prices[:, None] - strikes), 0.0)
    for day in range(days, 0, -1):
        variance = VARIANCE / 365 + MOVE**2 * (day == EVENT)
        count = int(1.5 * variance / step**2) + 1
        spread, lean = variance / count / step**2 / 2, (RATE / 365 - variance / 2) / count / step / 2
        for _ in range(count):
            inner = (spread + lean) * values[2:] + (1 - 2 * spread) * values[1:-1] + (spread - lean) * values[:-2]
            values = np.maximum(np.vstack([values[0], inner, values[-1]]) * np.exp(-RATE / 365 / count), payoff)
        if day in EX_DAYS:
            fall = AMOUNT * (prices / (forward(day - 1)) if by_share else 1)
            values = np.maximum(np.transpose([np.interp(prices - fall, prices, each) for each in values.T]), payoff)
    return values[300]


@functools.cache
def chain(by_share=False):
    rows = []
    for days in DAYS:
        strikes = np.round(50 * np.exp(np.linspace(-1.5, 1.5, 9) * (VARIANCE * days / 365) ** 0.5), 1)
        for kind, side in ("C", 1), ("P", -1):
            for strike, price in zip(strikes, american(strikes, days, side, by_share), strict=True):
                half = 0.01 + 0.007 * price
                rows.append((TODAY, 50, on(days), strike, kind, price - half, price + half, "American"))
    return pd.DataFrame(rows, columns=["date", "spot", "expiry", "strike", "type", "bid", "ask", "style"])


@functools.cache
def quotes():
    return th.read_quotes(chain(), rate=RATE, dividends=DIVIDENDS)


@functools.cache
def fitted():
    return th.calibrate(quotes(), clock=True, events=[on(EVENT)]).model


def test_the_fit_prices_its_own_american_quotes_inside_their_spreads():
    for (expiry, kind), rows in chain().groupby(["expiry", "type"]):
        terms = {"maturity": (expiry - TODAY).days / 365, "kind": "call" if kind == "C" else "put"}
        found = th.price(fitted(), th.American(strike=rows.strike.to_numpy(), **terms), 2**12, seed=1).value
        assert np.all((rows.bid < found) & (found < rows.ask)), (expiry, kind)


def test_the_fit_keeps_the_dividends_and_the_quotes_forwards():
    assert fitted().cash_dividends == th.Dividends(np.array(EX_DAYS) / 365 - 7 / 24 / 365, AMOUNT)
    for days, quoted in zip(DAYS, np.unique(quotes().maturity, return_index=True)[1], strict=True):
        found = th.analytic_price(fitted(), th.Future(maturity=days / 365))
        assert found == pytest.approx(quotes().forward[quoted], rel=1e-12)


def test_without_its_premium_parity_gives_the_forward():
    """Quotes of a stock that falls by a fixed amount have another premium, and so are a little further off."""
    dividends = th.Dividends((np.array(EX_DAYS) - 1) / 365, AMOUNT)
    found = th.read_quotes(chain(by_share=True), rate=RATE, dividends=dividends)
    assert found.forward == pytest.approx([forward(round(365 * years)) for years in found.maturity], abs=0.003)


@pytest.mark.parametrize("clock", [True, False])
def test_an_option_that_ends_on_the_eve_of_an_event_does_not_pay_for_it(clock):
    model = fitted() if clock else th.calibrate(quotes(), events=str(on(EVENT))).model
    for days in EVENT - 1, EVENT:
        years = days / 365
        right = black(50, 50 * np.exp(-RATE * years), VARIANCE * years + MOVE**2 * (days == EVENT))
        assert th.analytic_price(model, th.European(strike=50, maturity=years)) == pytest.approx(right, rel=0.015)


@pytest.mark.parametrize("events", [[3], [7], [3, 5], [10, 28], [28]], ids=str)
def test_events_are_found_in_a_fitted_model_wherever_they_lie(events):
    speeds = np.where(np.isin(np.arange(1, 31), events), 12.0, 1.0)
    model = changed(EARNINGS, clock=th.Curve(np.arange(1, 31) / 365, speeds), rate=0.0, dividend=0.0)
    years = np.array([[1], [7], [14], [21], [28]]) / 365
    strikes = model.spot * np.exp(np.linspace(-0.4, 0.2, 7) * years**0.5)
    calls = [th.European(strike=row, maturity=t) for row, t in zip(strikes, years.ravel(), strict=True)]
    volatility = [th.implied_volatility(model, call, th.analytic_price(model, call)) for call in calls]
    own = th.Quotes(spot=model.spot, maturity=years, strike=strikes, volatility=volatility)
    found = th.calibrate(own, events=np.array(events) / 365).model
    daily = [th.European(strike=model.spot, maturity=day / 365) for day in range(1, 32)]
    assert th.analytic_price(found, daily) == pytest.approx(th.analytic_price(model, daily), rel=1e-4)
    free = th.calibrate(own, clock=True, events=np.array(events) / 365)  # whose slope can trade against theta
    clock = free.model.clock
    assert free.rmse < 1e-6
    assert [round(365 * t) for t, speed in zip(clock.times, clock.values, strict=True) if speed > 3] == events


def test_an_event_that_no_quote_shows_is_named():
    with pytest.warns(UserWarning, match="left out.*2027-04-01, 2028-04-04"):
        th.calibrate(quotes(), clock=True, events=[on(-4), on(EVENT), on(365)])
    with pytest.raises(ValueError, match="each of events must be a day"):
        th.calibrate(quotes(), events=["soon"])
    with pytest.raises(ValueError, match="the quotes' own day is not known"):
        th.calibrate(th.Quotes(spot=1, maturity=1, strike=1, volatility=0.2), events=[TODAY])


@pytest.mark.parametrize(
    ("dividends", "message"),
    [
        (None, "step apart between 2027-04-30 and 2027-05-14.*--dividends"),
        ({on(29): 0.2, on(120): AMOUNT}, "more than --dividends lists between 2027-04-30 and 2027-05-14"),
        (DIVIDENDS | {on(50): AMOUNT}, "less than --dividends lists between 2027-05-14 and 2027-06-18"),
    ],
)
def test_a_dividend_that_the_list_lacks_or_invents_is_named(dividends, message):
    with pytest.warns(th.AccuracyWarning, match=message):
        th.read_quotes(chain(), rate=RATE, dividends=dividends)


@pytest.mark.parametrize(
    "text",
    [
        "ex_date,amount\n2027-01-05,0.55\n2027-05-04,0.6\n2027-08-03,0.6",
        "Date;Dividends\n03.08.2027;0,6\n04.05.2027;0,5\n04.05.2027;0,1",
        "Payment Date,Ex/EFF Date,Type,Cash Amount\n05/20/2027,05/04/2027,Cash,$0.60\n08/19/2027,08/03/2027,Cash,$0.60",
    ],
)
def test_lists_of_dividends_as_they_come(tmp_path, text):
    (tmp_path / "dividends.csv").write_text(text)
    found = th.read_quotes(chain(), rate=RATE, dividends=tmp_path / "dividends.csv").cash_dividends
    assert found == quotes().cash_dividends


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Declared,Paid,Amount\n2027-04-01,2027-05-20,0.6", "needs the ex-dates"),
        ("Payment Date,Amount\n2027-05-20,0.6", "needs the ex-dates"),
        ("ex_date,gross,net\n2027-05-04,0.6,0.5", "head them amount"),
        ("ex_date,amount\n2027-05-04,0.6\n2027-08-03,", "row 3 has an ex-date but no amount"),
        ("ex_date,amount\n2027-05-04,-0.6", "at least 0"),
        ("ex_date,amount\n2027-05-04,60", "pays more than the forward"),
    ],
)
def test_a_list_that_cannot_serve_is_refused(tmp_path, text, message):
    (tmp_path / "dividends.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        th.read_quotes(chain(), rate=RATE, dividends=tmp_path / "dividends.csv")


def test_volatilities_take_their_forwards_from_the_list():
    frame = pd.DataFrame({"days": [10, 60], "strike": 50, "volatility": 0.3})
    found = th.read_quotes(frame, TODAY, 50, rate=0, dividends=pd.Series(DIVIDENDS))
    assert found.forward.tolist() == pytest.approx([50, 50 - AMOUNT])
    assert th.calibrate(found).model.dividend == pytest.approx(0, abs=1e-12)


def test_the_commands(cli, tmp_path):
    chain().to_csv(tmp_path / "chain.csv", index=False)
    pd.Series(DIVIDENDS, name="amount").to_csv(tmp_path / "dividends.csv", index_label="ex_date")
    listed, model = ("--dividends", tmp_path / "dividends.csv"), tmp_path / "model.toml"
    flags = "--rate", RATE, "--clock", "--events", "21-Apr-27", "--out", model
    assert cli("calibrate", tmp_path / "chain.csv", *listed, *flags)[0] == 0
    assert th.load_model(model).cash_dividends == fitted().cash_dividends
    assert th.load_model(model).clock.values == pytest.approx(fitted().clock.values, rel=0.01)

    th.save_model(changed(fitted(), cash_dividends=None, dividend=0.0, rate=0.0), model)
    future = "price", "--model", model, "--type", "future", "--maturity", "2027-09-17", "--format", "csv"
    for more, right in [((), "50.0"), (listed, "48.8"), ((*listed, "--date", "2027-05-04"), "49.4")]:
        assert f",{right}" in cli(*future, *more)[1]
    swap = "--type", "variance_swap", "--dates", "daily", "--maturity", "2027-06-18", "--formula"
    assert (
        "not adjusted for cash dividends, which add about 0.00072" in cli("price", "--model", model, *listed, *swap)[2]
    )
