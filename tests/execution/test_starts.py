"""Paths that each start from a state of their own, and models seen from a later day."""

import numpy as np
import pytest
from support.cases import EVERYTHING, FIELDS, FLAT, PS5, SPX_2026, assert_mean, assert_same_paths, changed

import gpu_threehalves as th
from gpu_threehalves._backends import select

SPOTS, VARIANCES = np.array([70.0, 100.0, 130.0]), np.array([0.3, 0.002, 0.05])


@pytest.mark.parametrize(
    ("model", "settings", "rtol"),
    [
        (SPX_2026, {}, 1e-12),
        (SPX_2026, {"precision": "single"}, 1e-6),
        (PS5, {"method": "direct"}, 1e-12),
        (changed(FLAT, theta=0.09), {}, 1e-12),
    ],
)
def test_each_path_is_that_of_a_model_with_its_start(engine, model, settings, rtol):
    own, times = engine(batch_size=16, **settings), [0, 0.1, 0.6]
    upload = select(own.backend)[0].upload  # so they are CuPy's arrays on a GPU
    starts = {"spot": upload(np.tile(SPOTS, 13)), "v0": upload(np.tile(VARIANCES, 13))}
    mixed = th.simulate(model, times, 39, seed=1, engine=own, **starts).to_numpy()
    for i, (spot, v0) in enumerate(zip(SPOTS, VARIANCES, strict=True)):
        alike = th.simulate(changed(model, spot=spot, v0=v0), times, 39, seed=1, engine=own).to_numpy()
        for name in FIELDS:
            np.testing.assert_allclose(getattr(mixed, name)[i::3], getattr(alike, name)[i::3], rtol=rtol)


def test_numbers_batches_and_several_devices(stand_in):
    plain = th.simulate(changed(PS5, spot=80, v0=0.1), [1], 100, seed=1, sampler="sobol")
    assert_same_paths(th.simulate(PS5, [1], 100, seed=1, sampler="sobol", spot=80, v0=0.1), plain)
    starts = {"spot": np.linspace(50, 150, 1000), "v0": np.linspace(0.01, 1, 1000).tolist(), "seed": 1}
    one, two = (th.Engine(devices=devices, batch_size=128) for devices in ([0], [1, 0]))
    whole = th.simulate(PS5, [0.5, 1], 1000, engine=one, **starts).to_numpy()
    assert_same_paths(th.simulate(PS5, [0.5, 1], 1000, engine=two, **starts), whole)
    batches = th.simulate_batches(PS5, [0.5, 1], 1000, engine=two, **starts)
    np.testing.assert_array_equal(np.vstack([batch.to_numpy().spot for batch in batches]), whole.spot)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("sampler", ["pseudo", "sobol"])
def test_the_tower_property_with_curves_and_jumps(sampler, precision):
    """Paths that are stopped and started again give the prices of those that never stopped."""
    n, pause, engine = 2**20, 0.4, th.Engine(precision=precision)
    outer = th.simulate(EVERYTHING, [pause], n, seed=1, engine=engine)
    starts = {"spot": outer.spot[:, 0], "v0": outer.variance[:, 0], "seed": 2, "sampler": sampler, "engine": engine}
    inner = th.simulate(EVERYTHING.after(pause), [1 - pause], n, **starts)
    discount = th.analytic_price(EVERYTHING, th.Digital(strike=0, maturity=1))
    for strike in EVERYTHING.spot * np.array([0.8, 1.0, 1.3]):
        put = th.analytic_price(EVERYTHING, th.European(strike=strike, maturity=1, kind="put"))
        assert_mean(discount * np.maximum(strike - inner.spot[:, 0].astype(float), 0), put)
    unmoved = th.simulate(EVERYTHING, [1 - pause], n, **starts)
    with pytest.raises(AssertionError):  # the test can tell a model whose curves were not moved on
        assert_mean(discount * np.maximum(strike - unmoved.spot[:, 0].astype(float), 0), put)


def test_after_moves_the_knots_and_keeps_the_last_piece():
    model = changed(PS5, rate=th.Curve([0.1 + 0.2, 1, 2], [0.01, 0.02, 0.03]))
    assert model.after(0) == model
    assert model.after(0.25).rate.values == (0.01, 0.02, 0.03)
    assert model.after(0.3).rate == th.Curve([0.7, 1.7], [0.02, 0.03])  # the first knot has passed, to rounding
    assert changed(model.after(5)).rate.values == (0.03,)
    assert PS5.after(1) == PS5
    for years in (-1, np.nan, "1Y"):
        with pytest.raises(ValueError, match="years must be"):
            model.after(years)


@pytest.mark.parametrize("function", [th.simulate, th.simulate_batches])
@pytest.mark.parametrize("name", ["spot", "v0"])
@pytest.mark.parametrize(
    ("values", "problem"),
    [
        ([1, 1], r"one value for each of the 3 paths, but has the shape \(2,\)"),
        (np.ones((3, 1)), r"shape \(3, 1\): take one date"),
        ([1, np.nan, 1], "is nan for path 1"),
        ([1, 1, 0], "positive.* is 0 for path 2"),
        ([-1, 1, 1], "is -1 for path 0"),
        ([1, np.inf, 1], "is inf"),
        (0, "positive"),
        (["a", "b", "c"], "real number"),
    ],
)
def test_bad_starts_are_refused_by_name(function, name, values, problem):
    with pytest.raises(ValueError, match=f"^{name} must .*{problem}"):
        function(PS5, [1], 3, **{name: values})
