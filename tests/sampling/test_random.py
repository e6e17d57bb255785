"""Philox, Sobol points and the chi-square table."""

import numpy as np
import pytest
from scipy import special, stats
from support.cases import MONTHS, PAPER, PS2, assert_agrees, changed

import gpu_threehalves as th
from gpu_threehalves._backends import CPU, to_host
from gpu_threehalves._numerics import chi_square
from gpu_threehalves._sampling import drivers, sobol
from gpu_threehalves._sampling.draws import Draws, NormalGenerator
from gpu_threehalves._sampling.drivers import Batch

# Random123's known answers for Philox4x32-10: counter, key, result.
KNOWN = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def philox(counter, key):
    (c0, c1, c2, c3), (k0, k1) = counter, key
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(0xD2511F53 * c0, 2**32), divmod(0xCD9E8D57 * c2, 2**32)
        c0, c1, c2, c3 = high1 ^ c1 ^ k0, low1, high0 ^ c3 ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return [c0, c1, c2, c3]


def normals(backend, times, sampler, batch, seed=1, model=PAPER):
    plan = drivers.plan_drivers(model, np.asarray(times), sampler, seed, batch.replicates, with_stock=True, jumps=None)
    return to_host(Draws(NormalGenerator(backend, plan, np.asarray(times)), batch).array())


@pytest.mark.parametrize(("counter", "key", "result"), KNOWN)
def test_the_tests_own_philox_gives_the_known_answers(counter, key, result):
    assert philox(counter, key) == result


@pytest.mark.parametrize(("seed", "first"), [(0, 0), (0x299F31D0A4093822, 2**32 - 3), (2**64 - 1, 10**12)])
def test_normals_are_philox_keyed_by_seed_path_and_step(backend, seed, first):
    drawn = normals(backend, [1, 2, 3], "pseudo", Batch(first, 35), seed)
    for (step, driver, i), normal in np.ndenumerate(drawn):
        path = first + i
        words = philox([path % 2**32, path >> 32, 2 * step + driver // 2, 0], [seed % 2**32, seed >> 32])
        low, high = words[2 * (driver % 2) :][:2]
        assert normal == pytest.approx(special.ndtri((((high << 32 | low) >> 12) + 0.5) / 2**52), abs=1e-11)


def unscrambled(word, bits):
    """The digits that the key (0, 1) turns into this word. Each round is undone one bit at a time."""
    x = int(f"{word:0{bits}b}"[::-1], 2)
    for multiplier in (0x94D049BB133111EE, 0xBF58476D1CE4E5BA):
        mixed = x
        for _ in range(bits):
            x = (mixed ^ x * multiplier) % 2**bits
    return x


@pytest.mark.parametrize(("bits", "least_tail", "error"), [(64, 2.0**-53, 1e-11), (32, 2.0**-33, 0.01)])
def test_the_extreme_words_give_finite_normals(backend, bits, least_tail, error):
    backend, words = backend.single if bits == 32 else backend, [0, 2**bits - 1, 2 ** (bits - 1) - 1, 2 ** (bits - 1)]
    plan = drivers.plan_drivers(PAPER, np.ones(1), "sobol", 1, 1, with_stock=False, jumps=None)
    draws = Draws(NormalGenerator(backend, plan, np.ones(1)), Batch(0, 4))
    digits = np.array([[unscrambled(word, bits) for word in words]] * 2, f"uint{bits}")
    keys = np.array([[0, 1]] * 2, np.uint64)
    draws.record = draws.record.replace(digits=backend.upload(digits), keys=backend.upload(keys))
    expected = np.array([1, -1, 0, 0]) * special.ndtri(least_tail)
    assert to_host(draws.array())[0, 1] == pytest.approx(expected, abs=error)


def test_direction_numbers_give_scipy_s_points():
    dimensions, count = 1200, 512
    reference = stats.qmc.Sobol(dimensions, scramble=False, bits=32)
    reference.fast_forward(2**16)
    gray = [(i ^ i >> 1) for i in range(2**16, 2**16 + count)]
    directions = sobol.directions(dimensions)
    digits = np.array(
        [np.bitwise_xor.reduce(directions[:, [b for b in range(17) if g >> b & 1]], axis=1) for g in gray]
    )
    ours = sum((digits >> np.uint64(bit) & np.uint64(1)) * 0.5 ** (bit + 1) for bit in range(17))
    np.testing.assert_array_equal(ours, reference.random(count))


def test_one_date_gives_a_scrambled_two_dimensional_net(backend):
    u = special.ndtr(normals(backend, [1.0], "sobol", Batch(0, 256, 3))[0, 1:3]).reshape(2, 3, 256)
    for replicate in range(3):
        for k in range(9):
            boxes = np.floor(u[0, replicate] * 2**k) * 2 ** (8 - k) + np.floor(u[1, replicate] * 2 ** (8 - k))
            assert len(set(boxes)) == 256
    assert abs(np.corrcoef(u[0, 0] * 256 % 1, u[0, 1] * 256 % 1)[0, 1]) < 0.25


@pytest.mark.parametrize("model", [PAPER, PS2, changed(PAPER, epsilon=0)])
def test_bridged_draws_are_independent_normals(model):
    drawn = normals(CPU, [0.01, 0.1, 0.15, 0.7, 3.0], "sobol", Batch(0, 2**14), model=model).reshape(20, -1)
    np.testing.assert_allclose(drawn @ drawn.T / 2**14, np.eye(20), atol=0.01)
    across_scrambles = normals(CPU, MONTHS, "sobol", Batch(5, 1, 4000), model=model)
    assert stats.kstest(across_scrambles.ravel(), "norm").pvalue > 1e-3


def test_dimensions_past_the_limit_are_padded(engine, monkeypatch):
    monkeypatch.setattr(sobol, "MAX_DIMENSIONS", 5)
    call = th.European(strike=1, maturity=1)
    estimate = th.price(PAPER, [call, th.Asian(strike=1, times=MONTHS)], 2**13, seed=1, engine=engine())[0]
    assert_agrees(estimate, th.analytic_price(PAPER, call), largest_error=1e-3)


def test_more_dates_than_sobol_has_dimensions():
    paths = th.simulate(PAPER, np.arange(1, 6001) / 6000, 256, seed=1, sampler="sobol")
    assert np.var(np.diff(np.log(paths.spot))) * 6000 == pytest.approx(1.3033, rel=0.01)


@pytest.mark.parametrize(
    ("degrees", "noncentrality"), [(3.0001, 0), (4.1, 0.5), (204, 31), (4.1, 1.9e4), (4.1, 2.1e4), (4.1e4, 0), (5, 1e6)]
)
def test_chi_square_quantiles(backend, degrees, noncentrality):
    normal = np.linspace(-9, 9, 301)
    table = chi_square.table(backend, degrees, noncentrality)
    x = to_host(chi_square.quantile(backend, table.cells, backend.upload(normal)))
    assert x[0] > 0
    assert np.all(np.diff(x) >= 0)
    law = stats.ncx2(degrees, noncentrality) if noncentrality else stats.chi2(degrees)
    np.testing.assert_allclose(law.cdf(x), special.ndtr(normal), atol=3e-12, rtol=0)
