import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import gpu_threehalves as th
from gpu_threehalves._numerics import oracle


def orders_on_path(nu, z):
    """Frequencies from far inside to far outside the law's own scale."""
    deviation = np.sqrt(np.arcsinh(nu / z) / nu / (nu**2 + 3 * z**2))
    return np.sqrt(nu**2 - 2j * np.array([1e-3, 0.3, 2, 9]) / deviation)


@pytest.mark.parametrize("nu", [0.1, 0.43, 1, 1.62, 5, 31.5, 101, 1e3, 1e4])
def test_against_mpmath(engine, nu):
    for z in [1e-8, 1e-2, 1, 5, 12, 24, 31.9, 32.1, 150, 1e3, 1e5, 1e7]:
        orders = orders_on_path(nu, z)
        exact = [oracle.bessel_ratio(order, nu, z) for order in orders]
        np.testing.assert_allclose(th.bessel_ratio(orders, nu, z, engine=engine()), exact, rtol=1e-10, err_msg=f"z={z}")


def test_the_oracle_s_integral_agrees_with_the_series():
    with mpmath.workdps(40):
        for order, z in [(300 - 250j, 600), (20 - 15j, 900), (700 - 100j, 250)]:
            exact = complex(mpmath.besseli(order, z) / mpmath.besseli(abs(order), z))
            assert oracle.bessel_ratio(order, abs(order), z) == pytest.approx(exact, rel=1e-14)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.floats(0.5, 4), st.floats(-8, 7), st.floats(0, 5))
def test_recurrence_and_conjugation(log_nu, log_z, turns):
    nu, z = 10**log_nu, 10**log_z
    mu = np.sqrt(nu**2 - 2j * turns * (nu**2 + z**2) ** 0.6) + 1
    below, middle, above, mirrored = th.bessel_ratio([mu - 1, mu, mu + 1, np.conj(mu)], nu, z)
    assert abs(below - above - 2 * mu / z * middle) <= 1e-10 * abs(below) + 1e-290
    assert mirrored == pytest.approx(np.conj(middle), rel=1e-14, abs=1e-300)


def test_real_orders_broadcast_and_stay_real(engine):
    order, z = np.array([[0], [0.5], [3], [60]]), np.array([1e-3, 2, 40])
    ratio = th.bessel_ratio(order, 2, z, engine=engine())
    assert ratio.dtype == np.float64
    np.testing.assert_allclose(ratio, special.ive(order, z) / special.ive(2, z), rtol=1e-11)
    assert th.bessel_ratio(0, 0, 1, engine=engine()) == pytest.approx(1, rel=1e-14)
    assert th.bessel_ratio([], 1, 1, engine=engine()).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1 + 2j, 1, 1), "order is outside"),
        ((-1, 1, 1), "order is outside"),
        ((np.nan, 1, 1), "order"),
        ((1, -1, 1), "base_order"),
        ((1, 1j, 1), "base_order"),
        ((1, 1, 0), "z must"),
        (([1, 2], 1, [1, 2, 3]), "broadcast"),
        ((1, 1e4, 1e-8), "overflows"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        th.bessel_ratio(*arguments)
