"""What the quotes leave open: models that fit about as well, and the range of values over them."""

import csv
import io
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from support.cases import SPX_2023, changed

import gpu_threehalves as th

YEARS = np.array([0.1, 0.3, 0.75])


def volatilities(model, strikes):
    puts = [th.European(strike=row, maturity=years, kind="put") for row, years in zip(strikes, YEARS, strict=True)]
    return np.array([th.implied_volatility(model, put, th.analytic_price(model, put)) for put in puts])


def quotes_of(low, high, noise):
    model = changed(SPX_2023, rate=0, dividend=0)
    strikes = 100 * np.exp(0.2 * np.sqrt(YEARS)[:, None] * np.linspace(low, high, 11))
    quoted = volatilities(model, strikes) + noise * np.random.default_rng(1).standard_normal(strikes.shape)
    spreads = {"bid": quoted - 2 * noise, "ask": quoted + 2 * noise} if noise else {}
    return th.Quotes(spot=100, maturity=YEARS[:, None], strike=strikes, volatility=quoted, **spreads)


def fair_volatilities(fit):
    return [100 * th.analytic_price(model, th.VarianceSwap(maturity=0.75)) ** 0.5 for model in fit.alternatives]


@pytest.fixture(scope="module")
def narrow():
    return th.calibrate(quotes_of(-1, 0.5, 1e-3), jumps=True, alternatives=True)


def test_narrow_strikes_leave_a_variance_swap_open(narrow):
    assert len(narrow.alternatives) == 6 and np.ptp(fair_volatilities(narrow)) > 1
    for model in narrow.alternatives:
        errors = volatilities(model, narrow.quotes.strike) - narrow.quotes.volatility
        assert np.sqrt(np.mean(errors**2)) <= 1.301 * narrow.rmse
    assert (
        "jump_intensity" in narrow.undetermined and "v0" not in narrow.undetermined and "6 other models" in str(narrow)
    )


def test_narrow_strikes_are_pointed_out_and_the_fit_is_ordinary(narrow):
    with pytest.warns(UserWarning, match=r"go down only to -1.* --alternatives"):
        plain = th.calibrate(narrow.quotes, jumps=True)
    assert plain.model == narrow.model and plain.alternatives == () and abs(plain.model.jumps.mean) < 0.4


@pytest.mark.filterwarnings("error")
def test_exact_quotes_with_wide_strikes_leave_nothing_open():
    fit = th.calibrate(quotes_of(-4, 1.5, 0), jumps=True, alternatives=True)
    assert np.ptp(fair_volatilities(fit)) < 0.01 and not fit.undetermined
    assert fit.model.kappa == pytest.approx(SPX_2023.kappa, rel=1e-3)


@pytest.mark.parametrize("name", ["model.toml", "model.json"])
def test_model_files_keep_them(narrow, tmp_path, name):
    th.save_model(narrow.model, tmp_path / name, narrow.alternatives)
    assert (th.load_model(tmp_path / name), th.load_alternatives(tmp_path / name)) == (
        narrow.model,
        narrow.alternatives,
    )
    th.save_model(narrow.model, tmp_path / name)
    assert th.load_alternatives(tmp_path / name) == () and "alternatives" not in (tmp_path / name).read_text()


@pytest.mark.parametrize("text", ["alternatives = 3", "[[alternatives]]\nspot = 1", "[[alternatives]]\nspott = 1"])
def test_damaged_alternatives_are_named(tmp_path, text):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(ValueError, match=r"model.toml: alternatives"):
        th.load_alternatives(tmp_path / "model.toml")


def test_risk_gives_the_range_of_each_value_and_of_the_total(narrow, cli, tmp_path):
    th.save_model(narrow.model, tmp_path / "model.toml", narrow.alternatives)
    rows = "long,variance_swap,0.04,0.75,,100\nshort,variance_swap,0.04,0.75,,-100\nroot,volatility_swap,0.2,0.75,9,10"
    (tmp_path / "book.csv").write_text("id,type,strike,maturity,dates,quantity\n" + rows)
    command = "risk", "--model", tmp_path / "model.toml", "--book", tmp_path / "book.csv", "--spot", 101
    long, short, root, total = csv.DictReader(io.StringIO(cli(*command, "--format", "csv")[1]))
    ends = [[float(row[key]) for key in ("value_low", "value_high")] for row in (long, short, root, total)]
    swaps = 100 * ((np.array(fair_volatilities(narrow)) / 100) ** 2 - 0.04)
    assert ",precision,value_low,value_high," in ",".join(total)  # where they were released
    np.testing.assert_allclose(ends[:2], [[swaps.min(), swaps.max()], [-swaps.max(), -swaps.min()]])
    assert ends[3] == pytest.approx(ends[2]) and ends[2][0] < float(root["value"]) < ends[2][1]
    assert "lowest" in cli(*command)[1]


def test_the_picture_goes_beyond_the_last_strikes(narrow):
    figure = th.plot_fit(narrow, pytest.importorskip("matplotlib.figure").Figure())
    wings = [line for line in figure.axes[2].lines if line.get_color() == "0.6"]
    assert len(wings) == 6 and wings[0].get_xdata()[0] < 0.7 * narrow.quotes.strike.min()
    assert np.ptp([line.get_ydata()[0] for line in wings]) > 2


@pytest.mark.filterwarnings("ignore:the (later expiries|fit ended)")
def test_a_fit_is_judged_against_the_spreads_and_advice_is_only_of_what_was_not_tried():
    zigzag = 0.8 + 0.05 * (-1) ** np.arange(9)
    terms = {"spot": 100, "maturity": 0.5, "strike": np.linspace(60, 140, 9), "volatility": zigzag}
    assert not th.calibrate(th.Quotes(**terms, bid=zigzag - 0.05, ask=zigzag + 0.05)).is_bad
    with pytest.warns(th.AccuracyWarning, match="badly") as caught:
        assert th.calibrate(th.Quotes(**terms, bid=zigzag - 0.005, ask=zigzag + 0.005), jumps=True).is_bad
    assert not any("--jumps" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:the (model fits|fit ended)")
def test_blas_keeps_to_one_thread_while_fitting():
    seen = set()

    def look(*_):
        seen.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")

    with threadpoolctl.threadpool_limits(2):
        th.calibrate(quotes_of(-4, 1.5, 0), fixed={"rho": -0.7, "kappa": 5}, progress=look)
    assert seen <= {1}


@pytest.mark.filterwarnings("ignore:the (model fits|fit ended)")
def test_fits_that_overlap_give_blas_its_threads_back():
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    def fit(arrive, wait_for):
        th.calibrate(quotes, fixed={"rho": -0.7, "kappa": 5}, progress=lambda *_: (arrive.set(), wait_for.wait(60)))

    def set_threads(count):  # from a thread that then ends, so that threadpoolctl heeds the others again
        with ThreadPoolExecutor(1) as once:
            once.submit(threadpoolctl.threadpool_limits, count, "blas").result()

    quotes, (first_in, second_in, first_out) = quotes_of(-4, 1.5, 0), (threading.Event() for _ in range(3))
    usual = max(threads(), default=1)
    set_threads(2)
    with ThreadPoolExecutor(2) as pool:
        before, first = threads(), pool.submit(fit, first_in, second_in)
        assert first_in.wait(60)
        during, second = threads(), pool.submit(fit, second_in, first_out)
        first.result()
        first_out.set()
        second.result()
        after = threads()
    set_threads(usual)
    assert (during <= {1}, after) == (True, before)
