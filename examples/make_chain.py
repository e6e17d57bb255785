"""Writes chain.csv. It is no market's data: the prices come from our own model, with a spread put around them."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

import gpu_threehalves as th

JUMPS = th.Jumps(intensity=0.25, mean=-0.07, volatility=0.14)
MODEL = th.Model(
    spot=5000, v0=0.0225, kappa=-50, theta=-0.04, epsilon=14, rho=-0.85, rate=0.04, dividend=0.015, jumps=JUMPS
)
TODAY, DAYS = date(2026, 12, 18), (28, 63, 91, 182, 364, 728)


def lines() -> list[str]:
    found = ["quote_date,spot,expiry,strike,call_bid,call_ask,put_bid,put_ask"]
    for days in DAYS:
        expiry = TODAY + timedelta(days)
        strikes = np.unique(np.round(MODEL.spot * np.exp(np.linspace(-0.5, 0.25, 16) * (days / 365) ** 0.5) / 25)) * 25
        book = [th.European(strike=strikes, maturity=days / 365, kind=kind) for kind in ("call", "put")]
        calls, puts = th.analytic_price(MODEL, book)
        half_spread = 0.1 + 0.025 * np.minimum(calls, puts)
        sides = [price + side * half_spread for price in (calls, puts) for side in (-1, 1)]
        for strike, *prices in zip(strikes, *np.round(np.array(sides) * 20) / 20, strict=True):
            found.append(f"{TODAY},{MODEL.spot:g},{expiry},{strike:g}," + ",".join(f"{p:.2f}" for p in prices))
    return found


if __name__ == "__main__":
    Path(__file__).with_name("chain.csv").write_text("\n".join(lines()) + "\n")
