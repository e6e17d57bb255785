"""Measure the bias of your own time-stepping scheme against exact paths."""

import numpy as np

import gpu_threehalves as th

MODEL = th.Model(spot=100, v0=0.06, kappa=22.84, theta=0.218, epsilon=8.56, rho=-0.99)
MATURITY, N_PATHS = 0.5, 2**18


def euler(steps: int) -> np.ndarray:
    """Your scheme goes here. This one takes Euler steps in log S and log V, and returns the final prices."""
    random, dt, m = np.random.default_rng(1), MATURITY / steps, MODEL
    log_spot, log_variance = np.full(N_PATHS, np.log(m.spot)), np.full(N_PATHS, np.log(m.v0))
    for _ in range(steps):
        v, (a, b) = np.exp(log_variance), random.standard_normal((2, N_PATHS))
        log_spot += (m.rate - m.dividend - v / 2) * dt + np.sqrt(v * dt) * (m.rho * a + np.sqrt(1 - m.rho**2) * b)
        log_variance += (m.kappa * (m.theta - v) - m.epsilon**2 * v / 2) * dt + m.epsilon * np.sqrt(v * dt) * a
    return np.exp(log_spot)


def payoff(final_spot: np.ndarray) -> np.ndarray:
    return np.maximum(100 - final_spot, 0)


def bias(steps: int) -> tuple[float, float]:
    """The scheme's mean payoff minus the exact one, and the standard error of that difference."""
    exact = payoff(th.simulate(MODEL, [MATURITY], N_PATHS, seed=1).to_numpy().spot[:, -1])
    stepped = payoff(euler(steps))
    return stepped.mean() - exact.mean(), np.sqrt((stepped.var() + exact.var()) / N_PATHS)


if __name__ == "__main__":
    for steps in (4, 16, 64):
        print("{:4} steps: bias {:+.3f} +- {:.3f}".format(steps, *bias(steps)))
