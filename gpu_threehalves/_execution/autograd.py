"""Paths as PyTorch's tensors, through which gradients flow back to the model's parameters."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from typing import Any

from numpy.typing import ArrayLike

from .._backends import Array
from .._backends.engine import Blending, Engine, checked_engine
from .._common import checks as check
from .._common.errors import BackendError, import_extra
from .._common.foreign import is_cupy
from .._common.options import Sampler
from .._common.progress import Progress, checked_progress, reporter
from .._model import Model
from .._model.paths import PATH_ARRAYS, Derivative
from .._sampling.derivatives import checked_derivatives
from .seeds import Seed
from .simulate import Derivatives, Simulation


def simulate_torch(
    model: Model,
    times: ArrayLike,
    n_paths: int,
    *,
    seed: Seed = None,
    sampler: Sampler = "pseudo",
    engine: Engine | None = None,
    progress: Progress = False,
    normals: ArrayLike | None = None,
    derivatives: Derivatives = None,
    spot: Any = None,
    v0: Any = None,
    kappa: Any = None,
    theta: Any = None,
    epsilon: Any = None,
    rho: Any = None,
) -> Any:
    """Exact `Paths` whose arrays are PyTorch tensors, with gradients by the model's parameters.

    The tensors lie on the device that made the paths. Their gradients are those of each path with its random numbers
    held, so they miss the jump of a payoff such as a barrier's or a digital's. There are no second derivatives.

    model: a `Model`, for all that is not given below.
    times, n_paths, seed, sampler, engine, progress, normals, derivatives: as for `simulate`.
    spot, v0, kappa, theta, epsilon, rho: tensors or numbers in place of the model's. Each holds one value, but the
        first two may hold one for each path.

    >>> import torch
    >>> v0 = torch.tensor(0.06, dtype=torch.float64, requires_grad=True)
    >>> paths = th.simulate_torch(model, [0.5, 1], 10_000, seed=1, v0=v0)
    >>> (100 - paths.spot[:, -1]).relu().mean().backward()
    >>> v0.grad.item() > 0
    True
    """
    torch = import_extra("torch", "torch")
    check.instance("model", model, Model)
    checked_progress(progress)
    given = {"spot": spot, "v0": v0, "kappa": kappa, "theta": theta, "epsilon": epsilon, "rho": rho}
    tracked = {name: value for name, value in given.items() if _needs_gradient(torch, value)}
    plain = {name: _plain(torch, value) for name, value in given.items() if value is not None}
    spot, v0 = plain.pop("spot", None), plain.pop("v0", None)  # these may have a value for each path
    moved, engine = dataclasses.replace(model, **plain), Blending.of(checked_engine(engine))
    asked = checked_derivatives(derivatives, moved, engine)

    # A fit meets a new nu at each step, so tables are blended. Sobol points stay as they suit the model itself, so that
    # the paths are a smooth function of the tensors.
    simulation = Simulation(
        moved, times, n_paths, seed, sampler, engine, spot, v0, normals, [*asked, *tracked], laid_out_for=model
    )
    with contextlib.closing(simulation), reporter(progress) as report:
        if simulation.home.name == "cuda" and not torch.cuda.is_available():
            raise BackendError(
                "the paths would lie on a GPU, which this PyTorch cannot use: install a CUDA build of it, or pass "
                'engine=th.Engine(backend="cpu")'
            )
        paths = simulation.paths(0, simulation.n_paths, report)

    as_tensor = functools.partial(_as_tensor, torch)
    arrays = [as_tensor(getattr(paths, name)) for name in PATH_ARRAYS]
    slopes = {name: Derivative(*map(as_tensor, by)) for name, by in paths.derivatives.items()}
    if tracked:
        arrays = _function(torch).apply(arrays, [x for name in tracked for x in slopes[name]], *tracked.values())
    fields: dict[str, Any] = dict(zip(PATH_ARRAYS, arrays, strict=True))
    return dataclasses.replace(paths, **fields, derivatives={name: slopes[name] for name in asked})


def _needs_gradient(torch: Any, value: Any) -> bool:
    if not torch.is_tensor(value):
        return False
    has_tangent = torch.autograd.forward_ad.unpack_dual(value).tangent is not None
    return has_tangent or (value.requires_grad and torch.is_grad_enabled())


def _plain(torch: Any, value: Any) -> Any:
    """A tensor without its gradient, and without its axes if it holds one value."""
    if not torch.is_tensor(value):
        return value
    return value.item() if value.numel() == 1 else value.detach()


def _as_tensor(torch: Any, array: Array) -> Any:
    if not is_cupy(array):
        return torch.from_numpy(array)
    with array.device:
        return torch.from_dlpack(array)


@functools.cache
def _function(torch: Any) -> Any:
    """Make the node of the graph that joins finished paths to their parameters, by the paths' derivatives."""

    class Held(torch.autograd.Function):
        """A zero that is added to a gradient, so that differentiating that by the parameters fails and is not wrong."""

        @staticmethod
        def forward(ctx: Any, gradient: Any, *parameters: Any) -> Any:
            return torch.zeros_like(gradient)

        @staticmethod
        def backward(*_: Any) -> None:
            raise RuntimeError(
                "simulate_torch has no second derivatives: take a difference of two gradients on one seed"
            )

    class ExactPaths(torch.autograd.Function):
        @staticmethod
        def forward(ctx: Any, arrays: list[Any], slopes: list[Any], *parameters: Any) -> tuple[Any, ...]:
            ctx.set_materialize_grads(False)
            ctx.save_for_backward(*slopes, *parameters)
            ctx.save_for_forward(*slopes, *parameters)
            return tuple(arrays)

        @staticmethod
        def backward(ctx: Any, *gradients: Any) -> tuple[Any, ...]:
            slopes, parameters = _parted(ctx.saved_tensors)
            found = []
            for parameter, by in zip(parameters, slopes, strict=True):
                pairs = [(outer, inner) for outer, inner in zip(gradients, by, strict=True) if outer is not None]
                by_path = sum(((outer * inner).sum(1) for outer, inner in pairs), by[0].new_zeros(len(by[0])))
                total = (by_path if parameter.numel() > 1 else by_path.sum()).reshape(parameter.shape).to(parameter)
                found.append(total + Held.apply(total.detach(), *parameters) if torch.is_grad_enabled() else total)
            return None, None, *found

        @staticmethod
        def jvp(ctx: Any, _arrays: None, _slopes: None, *tangents: Any) -> tuple[Any, ...]:
            pairs = [(t, by) for t, by in zip(tangents, _parted(ctx.saved_tensors)[0], strict=True) if t is not None]
            return tuple(
                sum(tangent.reshape(-1, 1).to(by[k]) * by[k] for tangent, by in pairs) for k in range(len(PATH_ARRAYS))
            )

    return ExactPaths


def _parted(saved: tuple[Any, ...]) -> tuple[list[tuple[Any, ...]], tuple[Any, ...]]:
    """Part saved tensors into each parameter's three slopes, and the parameters themselves."""
    count = len(saved) // 4
    return [saved[3 * k : 3 * k + 3] for k in range(count)], saved[3 * count :]
