import csv
import functools
import io
import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.cases import PAPER, PS2, ROOT

import gpu_threehalves as th
from gpu_threehalves._cli import check
from gpu_threehalves._jobs import plan

MODEL = "--model", ROOT / "examples/model.toml"
BOOK = "--book", ROOT / "examples/book.csv"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_paper(cli):
    status, table, error = cli("paper")
    assert (status, error) == (0, "")
    assert all(
        word in table for word in ("0.443059", "0.467872", "0.000462", "Backend cpu", "method direct", "seconds")
    )
    results = json.loads(cli("paper", "--format", "json")[1])["results"]
    assert [row["paths"] for row in results] == [2560, 10240, 40960, 960, 1920, 3840, 7680]
    assert all(abs(row["price"] - 0.443059) < 4.5 * row["stderr"] for row in results)


def test_price_from_flags_is_the_library_s(cli):
    flags = [item for name, value in vars(PAPER).items() for item in (f"--{name}", value)]
    status, text, error = cli(
        "price",
        *flags,
        "--dividend",
        "-0e-3",
        "--strike",
        1,
        1.25,
        "--kind",
        "put",
        "--maturity",
        "12M",
        "--seed",
        3,
        "--format",
        "json",
    )
    document, put = json.loads(text), th.European(strike=[1, 1.25], maturity=1, kind="put")
    assert (status, error, document["model"], document["partial"]) == (0, "", vars(PAPER), False)
    assert [row["price"] for row in document["results"]] == pytest.approx(th.price(PAPER, put, seed=3).value, rel=1e-12)
    assert [row["analytic"] for row in document["results"]] == pytest.approx([0.3942881811, 0.5675768819], abs=1e-9)


def test_a_book_prints_the_same_bytes_whatever_the_threads(cli):
    first, second = (
        cli("price", *MODEL, *BOOK, "--seed", 1, "--paths", "1e5", "--format", "csv", "--threads", n) for n in (1, 2)
    )
    assert first == second
    prices = {row["id"]: row for row in rows_of(first[1])}
    assert len(prices) == 12
    for name, truth in [("call-6m", 7.3858539366), ("vix-future", 27.955217485697222)]:
        assert abs(float(prices[name]["price"]) - truth) < 4.5 * float(prices[name]["stderr"]) < 1e-3


def test_greeks_and_a_target_error(cli):
    flags = "price", "--seed", 1, "--paths", 1024, "--target-error", 2e-7, "--greeks"
    (row,) = rows_of(cli(*flags, "--format", "csv")[1])
    expected = th.greeks(PAPER, th.European(strike=1, maturity=1), int(row["paths"]), seed=1)
    assert float(row["stderr"]) <= 2e-7 and int(row["paths"]) > 1024
    assert (float(row["gamma"]), float(row["rate_stderr"])) == (expected.gamma.value, expected.rate.stderr)
    table = cli(*flags)[1]
    assert all(label in table for label in ("epsilon", "theta (model)", "time_decay (a year)"))
    released = "delta gamma v0 kappa theta epsilon rho rate".split()  # noqa: SIM905
    assert list(row)[:29] == [
        *("type", "kind", "strike", "maturity", "price", "stderr", "analytic"),
        *(name + end for name in released for end in ("", "_stderr")),
        *("paths", "sampler", "seed", "backend", "method", "partial"),
    ]
    assert float(row["time_decay"]) == expected.time_decay.value
    (few,) = rows_of(cli("price", "--seed", 1, "--which", "gamma", "--format", "csv")[1])
    assert ("gamma" in few, "delta" in few) == (True, False)


def test_many_maturities_do_not_cost_rows_times_dates(cli, tmp_path, monkeypatch):
    dates, plan_drivers = [], plan.plan_drivers

    def counting(model, times, *rest):
        dates.append(times.size)
        return plan_drivers(model, times, *rest)

    monkeypatch.setattr(plan, "plan_drivers", counting)
    (tmp_path / "b.csv").write_text(
        "id,type,kind,strike,maturity\n" + "".join(f"{i},european,put,1,{i % 40 + 1}M\n" for i in range(80))
    )
    assert len(rows_of(cli("price", "--book", tmp_path / "b.csv", "--paths", 1024, "--format", "csv")[1])) == 80
    assert dates == [1] * 40


def test_ids_stay_text(cli, tmp_path):
    ids = ["=1+1", "[red]", "@x", "-2", "007", "\x1b[31m"]
    (tmp_path / "b.csv").write_text("id,type,kind,strike,maturity\n" + "".join(f"{i},european,put,1,1\n" for i in ids))
    table, as_csv, as_json = (
        cli("price", "--book", tmp_path / "b.csv", "--format", form)[1] for form in ("table", "csv", "json")
    )
    assert [line.split()[0] for line in table.splitlines()[1:7]] == [*ids[:5], r"\x1b[31m"]
    assert [row["id"] for row in rows_of(as_csv)] == ["'=1+1", "[red]", "'@x", "'-2", "007", r"\x1b[31m"]
    assert [row["id"] for row in json.loads(as_json)["results"]] == ids


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "COMMAND"),
        (["price", "--spot", "1"], "lacks v0"),
        (["price", *MODEL, "--rho", "2"], "rho must be"),
        (["price", *MODEL, "--v0", "nan"], "v0 must be"),
        (["price", *MODEL, "--paths", "many"], "--paths"),
        (["price", *MODEL, "--paths", "0"], "--paths must"),
        (["price", *MODEL, "--maturity", "-1"], "--maturity"),
        (["price", *MODEL, "--type", "asain"], "did you mean 'asian'"),
        (["price", *MODEL, *BOOK, "--strike", "1"], "--strike cannot go with --book"),
        (["price", "--model", "missing.toml"], "missing.toml: No such file"),
        (["price", *MODEL, "--book", ROOT], "directory"),
        (["paper", "--tolerance", "1"], "tolerance"),
        (["paper", "--backend", "cuda"], "needs CuPy"),
        (["simulate", *MODEL, "--out", "unused"], "--paths is missing"),
        (["simulate", *MODEL, "--out", "unused", "--paths", "1", "--times", "2,1"], "must rise"),
        (["plot", "smile", "--out", "picture.doc"], "--out must end in"),
    ],
)
def test_errors_are_one_line(cli, stand_in, monkeypatch, arguments, message):
    monkeypatch.setitem(sys.modules, "cupy", None)
    status, output, error = cli(*arguments)
    assert (status, output, error.count("\n")) == (2, "", 1)
    assert message in error


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("matplotlib.figure", "plot", ["plot", "smile", "--out", "x.png"]),
        ("distributed", "dask", ["price", "--scheduler", "tcp://127.0.0.1:1"]),
    ],
)
def test_a_missing_extra_names_its_install_command(cli, monkeypatch, module, extra, arguments):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install "gpu_threehalves[{extra}]"' in cli(*arguments)[2]


def test_check_passes_and_can_fail(cli, engine, monkeypatch):
    monkeypatch.setattr(check, "_TIMED_PATHS", dict.fromkeys(check._TIMED_PATHS, 64))
    flags = "check", "--backend", engine().backend, "--tolerance", 1e-5
    status, text, _ = cli(*flags, "--format", "json")
    document = json.loads(text)
    assert (status, document["ok"], len(document["results"]), document["backend"]) == (0, True, 6, engine().backend)
    assert document["paths_per_second_direct"] > 0
    monkeypatch.setattr(check, "bessel_ratio", lambda orders, *_, **__: np.full(orders.shape, np.nan))
    monkeypatch.setattr(check, "_QUANTILES", check._QUANTILES[:1])
    status, text, _ = cli(*flags)
    assert (status, "FAILED" in text) == (1, True)


def test_a_terminal_gets_a_bar_and_ctrl_c_prints_the_estimate_so_far():
    terminal, child = pty.openpty()
    command = [sys.executable, "-m", "gpu_threehalves", "price", "--paths", "1e12", "--seed", "1"]
    # A test run in the background would hand down an ignored SIGINT.
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=child, stderr=child, preexec_fn=listen) as process:
        os.close(child)
        try:
            seen = b""
            while b"paths/s" not in seen:
                seen += os.read(terminal, 4096)
            process.send_signal(signal.SIGINT)
            while b"threehalves: interrupted" not in seen:
                seen += os.read(terminal, 4096)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert b"PARTIAL" in seen and b"0.44305" in seen and b"Traceback" not in seen


@pytest.mark.parametrize("picture", ["paths", "smile", "convergence"])
def test_pictures_are_written(cli, tmp_path, picture):
    assert cli("plot", picture, *MODEL, "--seed", 1, "--paths", 2048, "--maturity", "6M", "--out", tmp_path / "p.png")[
        ::2
    ] == (0, "")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_pictures_draw_the_right_data_on_the_given_axis():
    first, second, third = Figure().subplots(3)
    paths = th.simulate(PS2, [0, 0.5], 9, seed=1)
    assert th.plot_paths(paths, first, field="variance", most=4) is first
    np.testing.assert_array_equal([line.get_ydata() for line in first.lines], paths.variance[:4])
    analytic, simulated = th.plot_smile(PS2, 0.5, second, strikes=[95, 100], seed=1).lines
    at_the_money = 100 * th.implied_volatility(PS2, th.European(strike=100, maturity=0.5), 7.3858539366)
    assert analytic.get_ydata()[1] == pytest.approx(at_the_money)
    assert simulated.get_ydata()[1] == pytest.approx(at_the_money, abs=0.5)
    assert len(second.collections) == 1
    plain, reduced = th.plot_convergence(PAPER, th.European(strike=1, maturity=1), third, n_paths=4096, seed=1).lines
    assert np.all(reduced.get_ydata() < plain.get_ydata())


def test_warnings_name_flags(cli):
    error = cli("price", *MODEL, "--strike", 900, "--paths", 64, "--target-error", 1e-9, "--max-paths", 128)[2]
    assert "Raise --paths" in error and "above --target-error 1e-09: raise --max-paths" in error
    assert "_" not in error


def test_resume_needs_its_folder(cli, tmp_path):
    status, _, error = cli("simulate", "--out", tmp_path / "mistyped", "--paths", 10, "--resume")
    assert status == 2 and "finds no folder" in error
    assert not (tmp_path / "mistyped").exists()


def test_new_terms_as_flags(cli):
    flags = "--type", "asian", "--times", "2027-01-01", "--date", "2026-01-01", "--past", 130, 140, "--strike", 50
    (row,) = rows_of(cli("price", *MODEL, *flags, "--format", "csv")[1])
    assert float(row["price"]) == pytest.approx(370 / 3 - 50)
    assert row["terms"] == "dates=1 average=arithmetic past=130|140"


def test_single_precision_is_said_and_checked(cli):
    assert "single precision." in cli("price", "--precision", "single", "--seed", 1)[1]
    header, row = cli("price", "--precision", "single", "--format", "csv")[1].splitlines()
    assert (header.split(",")[-1], row.split(",")[-1]) == ("precision", "single")
    assert "or --precision double" in cli("price", "--precision", "single", "--method", "direct")[2]
    assert cli("check", "--precision", "single", "--backend", "cpu")[0] == 0


@pytest.mark.parametrize("paths", ["1e15", "1e30"])
def test_an_endless_run_is_refused_at_once(cli, paths):
    status, _, error = cli("price", "--paths", paths)
    assert (status, "--paths must be at most 1e+13" in error) == (2, True)
