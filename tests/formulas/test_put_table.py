"""The table of European values."""

import numpy as np
import pytest
from support.cases import EQUITY, EVERYTHING, changed

import gpu_threehalves as th
from gpu_threehalves._backends import CPU
from gpu_threehalves._formulas import put_table


@pytest.mark.parametrize("model", [EQUITY, EVERYTHING], ids=["equity", "everything"])
def test_the_table_of_european_values(model):
    dates = np.array([0, 0.5, 0.98, 1])
    levels, variances = np.log([0.5, 0.9, 1, 1.07, 2]), [0.005, 0.04, 0.1, 0.7, 0.02]
    table = put_table.PutTable(CPU, model, dates)
    found = table.puts(model.spot, 100.0, np.tile(levels, (4, 1)), np.tile(variances, (4, 1)))
    for row in range(3 if model is EQUITY else 1):  # curves would have to be moved for later dates
        put = th.European(strike=100, maturity=1 - dates[row], kind="put")
        starts = [changed(model, spot=model.spot * np.exp(x), v0=v) for x, v in zip(levels, variances, strict=True)]
        exact = [th.analytic_price(start, put) / put._discount(model) for start in starts]
        assert found[row] == pytest.approx(exact, abs=100 * put_table.ACCURACY)
