"""The biased baseline: Milstein steps in V and Euler steps in log S, for an at-the-money Asian call."""

from typing import Any

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._backends import Backend, select
from gpu_threehalves._backends.cuda import OPTIONS
from gpu_threehalves._backends.layout import THREADS_A_BLOCK
from gpu_threehalves._backends.sources import expanded
from gpu_threehalves._numerics.gaussian import quantile_table
from gpu_threehalves._sampling.draws import Draws, NormalGenerator
from gpu_threehalves._sampling.drivers import Batch, plan_drivers

from . import vector_code

_LARGEST_VARIANCE = 50.0  # without a cap, the scheme explodes on a few paths

# It draws as the exact kernel does, from Philox, but needs only two normals a step. In single precision, one call of
# Philox therefore serves two steps.
_KERNEL = """
#include "random.cuh"
extern "C" __global__ void milstein(i64 n, i64 steps, const double* cells, double* out, real dt, real v0, real kappa,
                                    real theta, real epsilon, real rho, real cap) {
    NormalTable normal_table = share_normal_table(cells);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    real v = v0, log_spot = 0, sum = 0, own = sqrt(1 - rho * rho);
    Words words = {};
    for (int k = 0; k < steps; ++k) {
        if (SINGLE && k % 2) words = {words.first << 32, words.second << 32};
        else words = philox(1, i, k, PATH_STREAM);
        real a = normal_quantile(normal_table, top_of(words.first));
        real b = normal_quantile(normal_table, top_of(words.second));
        real root = sqrt(v * dt), shock = epsilon * root;
        log_spot += root * (rho * a + own * b) - 0.5f * v * dt;
        v = fmin(fabs(v * (1 + kappa * (theta - v) * dt + shock * a + 0.75f * shock * shock * (a * a - 1))), cap);
        sum += exp(log_spot);
    }
    out[i] = fmax(sum / steps - 1, real(0));
}
"""


def parameters(model: th.Model) -> list[Any]:
    return [model.v0, model.kappa, model.theta, model.epsilon, model.rho, _LARGEST_VARIANCE]


def on_cpu(model: th.Model, n_paths: int, steps: int, precision: str) -> float:
    """The price over one year without rates, by vector code on one thread."""
    backend, times = select("cpu", precision=precision)[0], np.arange(1, steps + 1) / steps
    source = NormalGenerator(backend, plan_drivers(model, times, "pseudo", 1, 1, with_stock=True, jumps=None), times)
    normals, out = Draws(source, Batch(0, n_paths)).record, np.empty(n_paths)
    vector_code.run(vector_code.milstein, backend, normals, 1, backend.reals(np.array(parameters(model))), out)
    return model.spot * float(out.mean())


class OnGpu:
    """The same as one fused CUDA kernel, in the backend's precision."""

    def __init__(self, backend: Backend) -> None:
        self._backend, code = backend, expanded(_KERNEL, backend.precision)
        self._kernel = backend.xp.RawModule(code=code, options=OPTIONS).get_function("milstein")

    def __call__(self, model: th.Model, n_paths: int, steps: int) -> float:
        out, cells = self._backend.xp.empty(n_paths), quantile_table(self._backend)
        reals = map(self._backend.real.type, [1 / steps, *parameters(model)])
        arguments = np.int64(n_paths), np.int64(steps), np.uint64(0) if cells is None else cells, out, *reals
        self._kernel((-(-n_paths // THREADS_A_BLOCK),), (THREADS_A_BLOCK,), arguments)
        return model.spot * float(out.mean())
