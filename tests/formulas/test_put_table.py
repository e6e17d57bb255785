"""The table of European values."""

import numpy as np
import pytest
from support.cases import EQUITY, EVERYTHING, SPX_2026, STEEP, changed, with_jumps

import gpu_threehalves as th
from gpu_threehalves._backends import to_host
from gpu_threehalves._formulas import put_table

MODELS = {
    "equity": EQUITY,
    "everything": EVERYTHING,
    "nu=0.1": SPX_2026,
    "clock": STEEP,
    "one size": with_jumps(2, -0.1, 0, EQUITY),
    "many": with_jumps(30, -0.02, 0.03, EQUITY),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_table_of_european_values(model, backend):
    dates = np.array([0, 0.5, 0.98, 1])
    levels, variances = np.log([0.5, 0.9, 1, 1.07, 2]), [0.005, 0.04, 0.1, 0.7, 0.02]
    states = map(backend.upload, np.broadcast_arrays(np.arange(4)[:, None], levels, variances))
    found = to_host(put_table.PutTable(backend, model, dates).puts(model.spot, np.full(4, 100.0), *states))
    for row in range(3):
        later = model.after(dates[row])
        put = th.European(strike=100, maturity=1 - dates[row], kind="put")
        starts = [changed(later, spot=model.spot * np.exp(x), v0=v) for x, v in zip(levels, variances, strict=True)]
        exact = [th.analytic_price(start, put) / put._discount(later) for start in starts]
        assert found[row] == pytest.approx(exact, abs=100 * put_table.ACCURACY)
