"""The biased baseline: Milstein steps in V and Euler steps in log S, for an at-the-money Asian call."""

import math
from typing import Any

import numba
import numpy as np

import gpu_threehalves as th
from gpu_threehalves._backends import Backend
from gpu_threehalves._backends.cuda import BLOCK, OPTIONS
from gpu_threehalves._backends.sources import expanded

_LARGEST_VARIANCE = 50.0  # without a cap, the scheme explodes on a few paths

# It draws as the exact kernel does, from Philox, but needs only two normals a step.
_KERNEL = """
#include "random.cuh"
extern "C" __global__ void milstein(i64 n, i64 steps, double dt, double v0, double kappa, double theta, double epsilon,
                                    double rho, double cap, const double* normal, double* out) {
    __shared__ __align__(16) double common[COMMON_NORMAL_CELLS * ORDER];
    copy_common_normals(normal, common);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    double v = v0, log_spot = 0.0, sum = 0.0, own = sqrt(1.0 - rho * rho);
    for (int k = 0; k < steps; ++k) {
        Words words = philox(1, i, k, PATH_STREAM);
        double a = normal_score({normal, common}, words.first), b = normal_score({normal, common}, words.second);
        double root = sqrt(v * dt), shock = epsilon * root;
        log_spot += root * (rho * a + own * b) - 0.5 * v * dt;
        v = fmin(fabs(v * (1.0 + kappa * (theta - v) * dt + shock * a + 0.75 * shock * shock * (a * a - 1.0))), cap);
        sum += exp(log_spot);
    }
    out[i] = fmax(sum / steps - 1.0, 0.0);
}
"""


def _parameters(model: th.Model) -> list[Any]:
    return [model.v0, model.kappa, model.theta, model.epsilon, model.rho, _LARGEST_VARIANCE]


@numba.njit(fastmath=True)
def _loop(random: Any, n_paths: int, steps: int, dt: float, parameters: tuple[float, ...]) -> float:
    v0, kappa, theta, epsilon, rho, cap = parameters
    total, own = 0.0, math.sqrt(1 - rho * rho)
    for _ in range(n_paths):
        v, log_spot, prices = v0, 0.0, 0.0
        for _ in range(steps):
            a, b, root = random.standard_normal(), random.standard_normal(), math.sqrt(v * dt)
            shock = epsilon * root
            log_spot += root * (rho * a + own * b) - 0.5 * v * dt
            v = min(abs(v * (1 + kappa * (theta - v) * dt + shock * a + 0.75 * shock * shock * (a * a - 1))), cap)
            prices += math.exp(log_spot)
        total += max(prices / steps - 1, 0.0)
    return total / n_paths


def on_cpu(model: th.Model, n_paths: int, steps: int) -> float:
    """The price over one year without rates, by a scalar Numba loop."""
    return model.spot * _loop(np.random.default_rng(1), n_paths, steps, 1 / steps, tuple(_parameters(model)))


class OnGpu:
    """The same as one fused CUDA kernel."""

    def __init__(self, backend: Backend, normal: Any) -> None:
        self._xp, self._normal = backend.xp, normal
        self._kernel = backend.xp.RawModule(code=expanded(_KERNEL), options=OPTIONS).get_function("milstein")

    def __call__(self, model: th.Model, n_paths: int, steps: int) -> float:
        out = self._xp.empty(n_paths)
        numbers = np.int64(n_paths), np.int64(steps), *map(np.float64, [1 / steps, *_parameters(model)])
        self._kernel((-(-n_paths // BLOCK),), (BLOCK,), (*numbers, self._normal, out))
        return model.spot * float(out.mean())
