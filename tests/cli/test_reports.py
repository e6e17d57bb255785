"""`threehalves risk` and `threehalves stress`."""

import csv
import datetime
import io
import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.cases import SPX_2023, changed

import gpu_threehalves as th
from gpu_threehalves._common.text import sure_digits

BOOK = "id,type,kind,strike,maturity,dates,quantity\n=1+1,european,call,100,6M,,100\n007,asian,put,95,1Y,4,-50\n"
FLAGS = ["--spot", 100, "--v0", 0.04, "--kappa", 2, "--theta", 0.04, "--epsilon", 1, "--rho", -0.5]
GREEKS = ["delta", "gamma", "vega", "time_decay"]


@pytest.fixture
def run(cli, tmp_path):
    th.save_model(SPX_2023, tmp_path / "model.toml")
    (tmp_path / "book.csv").write_text(BOOK)
    return lambda command, *flags: cli(
        command, "--model", tmp_path / "model.toml", "--book", tmp_path / "book.csv", "--seed", 1, *flags
    )


def test_risk_is_in_money_and_adds_up(run):
    call, asian, total = json.loads(run("risk", "--format", "json")[1])["results"]
    own = th.greeks(SPX_2023, th.European(strike=100, maturity=0.5), which=GREEKS, formula=True)
    right = {
        "value": own.price.value,
        "cash_delta": 100 * own.delta.value,
        "cash_gamma_1pct": 100 * own.gamma.value,
        "vega_1pt": own.vega.value / 100,
        "decay_1d": th.analytic_price(SPX_2023.after(1 / 365), th.European(strike=100, maturity=0.5 - 1 / 365))
        - own.price.value,
        "vega_1pt_1M": 0,
        "vega_1pt_3M": own.vega.value / 150,
        "vega_1pt_1Y": own.vega.value / 300,
    }
    for name, value in right.items():
        assert call[name] == pytest.approx(100 * value, rel=1e-5)
        assert total[name] == pytest.approx(call[name] + asian[name])
    assert (call["method"], asian["method"], total["id"]) == ("formula", "interpolated", "total")
    assert total["value_stderr"] == pytest.approx(asian["value_stderr"])
    status, text, error = run("risk")
    assert (status, error) == (0, "") and "for 1 point" in text and "european*" in text
    assert max(map(len, text.splitlines())) <= 110


def test_risk_as_files(run, tmp_path):
    run("risk", "--out", tmp_path / "risk.xlsx")
    top, first, second, _ = openpyxl.load_workbook(tmp_path / "risk.xlsx").active.rows
    assert [(cell.value, cell.data_type) for cell in (first[0], second[0])] == [("=1+1", "s"), ("007", "s")]
    assert (top[3].value, first[3].data_type) == ("value", "n")
    run("risk", "--out", tmp_path / "risk.csv")
    assert (tmp_path / "risk.csv").read_text() == run("risk", "--format", "csv")[1]
    assert float(next(csv.DictReader((tmp_path / "risk.csv").read_text().splitlines()))["value"]) == pytest.approx(
        first[3].value
    )
    for name, message in [("book.csv", "would replace the book"), ("risk.txt", "must end in .csv or .xlsx")]:
        assert message in run("risk", "--out", tmp_path / name)[2]
    assert (tmp_path / "book.csv").read_text() == BOOK


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(12345.678, 0.02, "12,345.7"), (12345.678, 30, "12,350"), (0.01234, 3e-4, "0.0123"), (-3, 40, "0"), (0, 0, "0")],
)
def test_digits_stop_where_the_error_starts(value, error, text):
    assert sure_digits(value, error) == text


def test_stress(run, tmp_path):
    shifts = "--spot-shifts", "-10%", "0.1", "--volatility-shifts", "0", "5%"
    status, text, error = run("stress", *shifts, "--format", "csv", "--plot", tmp_path / "map.png")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert (status, error, len(rows)) == (0, "", 8) and (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    changes = np.array([float(row["value_change"]) for row in rows]).reshape(2, 4)
    np.testing.assert_allclose(changes.sum(axis=0), [float(row["total_change"]) for row in rows[:4]])
    own = th.stress(
        SPX_2023, th.European(strike=100, maturity=0.5), spot=[-0.1, 0.1], volatility=[0, 0.05], formula=True
    )
    np.testing.assert_allclose(changes[0], 100 * own.change.value.ravel())
    assert "worst scenario" in run("stress", *shifts)[1]
    assert run("stress", *shifts, "--by-trade")[1].count("+5 points") == 3
    assert "--spot-shifts has a shift of -10" in run("stress", "--spot-shifts", -10)[2]


@pytest.mark.parametrize("command", ["risk", "stress"])
def test_one_contract_from_flags(cli, command):
    status, text, _ = cli(command, "--strike", 1, "--maturity", "3M")
    assert status == 0 and "By formula" in text


def test_price_gains_vega_buckets_and_formulas_in_its_last_columns(run):
    plain = run("price", "--which", "delta", "--format", "csv")[1].partition("\n")[0]
    text = run("price", "--which", "delta", "--buckets", "3M", "1Y", "--formula", "--format", "csv")[1]
    call, asian = csv.DictReader(io.StringIO(text))
    assert text.startswith(plain.removesuffix(",precision"))
    assert (call["method"], call["paths"], asian["method"]) == ("formula", "0", "interpolated")
    assert float(asian["vega"]) == pytest.approx(float(asian["vega_3M"]) + float(asian["vega_1Y"]))
    assert "formula" in run("price", "--formula", "--buckets", "1Y")[1]


@pytest.mark.parametrize(("flag", "hint"), [("--v0", "a variance is a decimal"), ("--rate", "a rate is a decimal")])
def test_a_parameter_in_per_cent_draws_a_hint(cli, flag, hint):
    assert f"{flag}: 5 looks like the wrong units: {hint}" in cli("price", "--formula", *FLAGS, flag, 5)[2]
    assert "wrong units" not in cli("price", "--formula", *FLAGS, flag, 0.05)[2]


def test_python_gives_the_command_s_report(run, tmp_path):
    others = [changed(SPX_2023, v0=0.03)]
    th.save_model(SPX_2023, tmp_path / "model.toml", others)
    report = th.risk(SPX_2023, th.read_book(tmp_path / "book.csv", SPX_2023), alternatives=others, seed=1)
    printed = pd.read_csv(io.StringIO(run("risk", "--format", "csv")[1].replace("'=", "=")))
    pd.testing.assert_frame_equal(report.to_pandas().fillna(np.nan).replace("", np.nan), printed, check_dtype=False)
    assert json.loads(run("risk", "--format", "json")[1]) == report.to_dict()
    assert run("risk")[1] == f"{report}\n"
    figures = [
        "value",
        "cash_delta",
        "cash_gamma_1pct",
        "vega_1pt",
        "decay_1d",
        "vega_1pt_1M",
        "vega_1pt_3M",
        "vega_1pt_1Y",
    ]
    released = [
        "id",
        "type",
        "quantity",
        *(name + end for name in figures for end in ("", "_stderr")),
        "paths",
        "method",
    ]
    released += ["spot", "sampler", "seed", "backend", "precision", "value_low", "value_high"]
    assert list(printed)[: len(released) + 1] == [*released, "cash_delta_min_variance"]


def test_the_workbook_s_sheets(run, tmp_path):
    run("risk", "--out", tmp_path / "risk.xlsx")
    sheets = pd.read_excel(tmp_path / "risk.xlsx", sheet_name=None)
    assert list(sheets) == ["Sheet", "Summary", "Buckets", "Trades", "Errors"]
    whole = sheets.pop("Sheet")
    assert ",".join(whole) == run("risk", "--format", "csv")[1].partition("\n")[0]
    for (name, sheet), column in zip(
        sheets.items(), ["decay_1d", "vega_1pt_3M", "status", "value_stderr"], strict=True
    ):
        assert sheet[column].tolist() == whole[column].tolist()[: 2 if name == "Trades" else 3]


@pytest.mark.parametrize(
    "command",
    [
        "risk --date 2027-01-04 --history {kept} --out {kept}",
        "risk --model {kept} --out {link}",
        "stress --date 2027-01-04 --history {kept} --plot {link}",
        "plot paths --model {kept} --out {link}",
        "calibrate {other} --start {kept} --out {kept}",
        "calibrate {kept} --plot {link}",
        "calibrate {other} --vix {kept} --plot {link}",
        "calibrate {kept} --out {other} --plot {other}",
    ],
)
def test_no_output_replaces_an_input(cli, tmp_path, command):
    files = {"kept": tmp_path / "kept.csv", "link": tmp_path / "link.png", "other": tmp_path / "other.png"}
    files["kept"].write_text("Date,Close\n2027-01-04,100")
    files["link"].hardlink_to(files["kept"])
    status, _, error = cli(*command.format(**files).split())
    assert status == 2 and "would replace" in error and files["kept"].read_text().startswith("Date,Close")


def test_a_piped_model_keeps_its_alternatives_on_a_later_day(cli, tmp_path, monkeypatch):
    model, file = changed(SPX_2023, date=datetime.date(2027, 1, 4)), tmp_path / "model.toml"
    th.save_model(model, file, [changed(model, v0=0.03)])
    flags = "--date", "2027-01-05", "--spot", 101, "--maturity", "2027-03-19", "--format", "csv", "--seed", 1
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
    status, piped, _ = cli("risk", "--model", "-", *flags)
    assert (status, piped) == cli("risk", "--model", file, *flags)[:2] and "value_high" in piped
    assert "cannot both be standard input" in cli("risk", "--model", "-", "--book", "-")[2]


def test_alternatives_follow_a_spot_that_is_edited(cli, tmp_path):
    th.save_model(SPX_2023, file := tmp_path / "model.toml", [SPX_2023])
    file.write_text(file.read_text().replace("spot = 100.0", "spot = 110.0", 1))
    assert th.load_alternatives(file) == (changed(SPX_2023, spot=110),)
    row = json.loads(cli("risk", "--model", file, "--strike", 100, "--format", "json")[1])["results"][0]
    assert row["value_low"] == row["value"] == row["value_high"]
