"""What Python's users expect: types, tables, seeds and help."""

import doctest
import inspect
import os
import pydoc
import re
import shutil
import subprocess
import sys
from decimal import Decimal

import matplotlib
import numpy as np
import pytest
from support.cases import PS2, ROOT, changed

import gpu_threehalves as th

MODEL, CALL = changed(PS2, rho=-0.7), th.European(strike=100, maturity=1)
NOT_CALLED_BY_USERS = {"AccuracyWarning", "BackendError", "Book", "Contract", "Interrupted", "RiskReport"}
SCRIPT = """
from typing import assert_type
import numpy as np
from numpy.typing import NDArray
import gpu_threehalves as th

model = th.load_model("model.toml")
call: th.Contract = th.European(strike=100, maturity=1)
assert_type(th.price(model, call, seed=np.random.default_rng(1)), th.Estimate)
assert_type(th.price(model, [call], 1000, sampler="pseudo"), list[th.Estimate])
assert_type(th.greeks(model, call, which=["delta"]).delta, th.Estimate)
assert_type(th.analytic_price(model, call), float | NDArray[np.float64])
assert_type(th.implied_volatility(model, th.European(strike=1, maturity=1), 0.1), float | NDArray[np.float64])
assert_type(th.simulate(model, [1], 10).spot, NDArray[np.float64])
book = th.read_book("book.csv")
assert_type(book.total(th.greeks(model, book)), th.Greeks)
th.European(strike=100, maturity=1, kind="cal")  # type: ignore[arg-type]
th.price(model, call, sampler="sobel")  # type: ignore[call-overload]
th.Engine(backend="gpu")  # type: ignore[arg-type]
"""


@pytest.fixture(scope="module")
def quotes():
    maturity, strike = np.array([[0.25], [0.5], [1.0]]), np.linspace(80, 120, 5)
    calls = [th.European(strike=strike, maturity=years) for years in maturity.ravel()]
    volatility = [th.implied_volatility(MODEL, call, th.analytic_price(MODEL, call)) for call in calls]
    return th.Quotes(spot=100, maturity=maturity, strike=strike, volatility=volatility)


def test_a_users_script_passes_a_type_checker_and_its_mistakes_do_not(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    flags = "--warn-unused-ignores", "--follow-imports=silent", "--ignore-missing-imports"
    settings = {"cwd": tmp_path, "env": {**os.environ, "MYPYPATH": str(ROOT)}, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-m", "mypy", *flags, "script.py"], **settings)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", th.__all__)
def test_the_example_in_each_help_text(name, quotes, cli, tmp_path, monkeypatch):
    if name == "simulate_torch":
        pytest.importorskip("torch")
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    cli("simulate", "--out", "run", "--paths", 100, "--dates", 4)
    given = {"th": th, "np": np, "model": MODEL, "quotes": quotes}
    example = doctest.DocTestParser().get_doctest(getattr(th, name).__doc__, given, name, None, None)
    report = []
    outcome = doctest.DocTestRunner().run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", sorted(set(th.__all__) - NOT_CALLED_BY_USERS))
def test_each_help_text_explains_every_argument(name):
    public = getattr(th, name)
    explained = ", ".join(re.findall(r"^ *([\w, ]+): ", public.__doc__, re.MULTILINE)).split(", ")
    assert [argument for argument in inspect.signature(public).parameters if argument not in explained] == []


@pytest.mark.parametrize("name", th.__all__)
def test_help_names_its_types_and_does_not_spell_them_out(name):
    text = pydoc.render_doc(getattr(th, name))
    assert "numpy._typing" not in text
    assert max(map(len, pydoc.plain(text).splitlines())) < 600


def test_results_as_numbers_and_tables(quotes):
    strip = th.European(strike=[90, 110], maturity=1)
    one, two, found = (
        th.price(MODEL, CALL, 256),
        th.price(MODEL, strip, 256),
        th.greeks(MODEL, strip, 256, which="delta"),
    )
    assert float(one) == one.value == one.to_pandas().value.item()
    with pytest.raises(TypeError, match="2 values"):
        float(two)
    assert two.to_pandas().stderr.tolist() == two.stderr.tolist()
    assert found.to_pandas().delta_stderr.tolist() == found.delta.stderr.tolist()
    fit, book = th.calibrate(quotes), th.Book(th.read_book(ROOT / "examples/book.csv")[:2])
    assert fit.to_pandas().model_volatility.tolist() == fit.volatility.ravel().tolist()
    prices = th.price(MODEL, book, 256)
    assert book.to_pandas(prices).price["put-6m"] == prices[1].value
    with pytest.raises(ValueError, match="one entry for each of the 2 positions"):
        book.to_pandas(prices[:1])
    assert [each._repr_html_().count("<tr>") for each in (two, found, fit, book)] == [3, 3, 4, 3]


def test_paths_as_tables():
    paths = th.simulate(MODEL, [0.5, 1], 3, seed=1)
    assert paths.to_pandas().variance[2, 0.5] == paths.variance[2, 0]
    assert paths.to_xarray().spot.sel(path=1, time=1.0) == paths.spot[1, 1]


def test_seeds_from_numpy():
    generator, sequence = np.random.default_rng(1), np.random.SeedSequence(1)
    first, second, third, again = (
        th.price(MODEL, CALL, 64, seed=s) for s in (generator, generator, sequence, sequence)
    )
    assert first.value != second.value
    assert third.value == again.value
    assert th.price(MODEL, CALL, 64, seed=second.seed).value == second.value


def test_decimals():
    assert changed(MODEL, v0=Decimal("0.06")) == MODEL
    assert th.Asian(strike=[Decimal("99.5")], times=[Decimal(1)]) == th.Asian(strike=[99.5], times=[1])
    assert th.simulate(MODEL, [1], Decimal(3)).n_paths == 3
    with pytest.raises(ValueError, match="v0 must be a finite"):
        changed(MODEL, v0=Decimal("NaN"))
