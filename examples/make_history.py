"""Writes closes.csv. It is no market's data: it is one path of the model that made chain.csv."""

import runpy
from datetime import timedelta
from pathlib import Path

import holidays

import gpu_threehalves as th

CHAIN = runpy.run_path(str(Path(__file__).with_name("make_chain.py")))
MODEL, TODAY = CHAIN["MODEL"], CHAIN["TODAY"]


def lines() -> list[str]:
    exchange = holidays.financial_holidays("XNYS")
    days = [day for day in range(1, 36) if exchange.is_working_day(TODAY + timedelta(day))]
    closes = th.simulate(MODEL, [day / 365 for day in days], 1, seed=1, engine=th.Engine(backend="cpu")).spot[0]
    rows = zip([0, *days], [MODEL.spot, *closes], strict=True)
    return ["Date,Close", *(f"{TODAY + timedelta(day)},{close:.2f}" for day, close in rows)]


if __name__ == "__main__":
    Path(__file__).with_name("closes.csv").write_text("\n".join(lines()) + "\n")
