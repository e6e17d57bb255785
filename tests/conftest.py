import functools
import sys

import pytest
from support import fake_cupy

import gpu_threehalves as th
from gpu_threehalves import _backends
from gpu_threehalves._backends.cpu import building
from gpu_threehalves._backends.cuda import CudaBackend
from gpu_threehalves._backends.cuda_advice import NoGpuError
from gpu_threehalves._cli.main import run

_UNCACHED_CHOICE = _backends._automatic.__wrapped__


@functools.cache
def real_gpu():
    """The GPU's backend, or the reason why there is none."""
    try:
        return CudaBackend(0)
    except th.BackendError as error:
        return error


def has_gpu():
    return isinstance(real_gpu(), CudaBackend)


def pytest_terminal_summary(terminalreporter):
    if has_gpu():
        terminalreporter.write_line(f"CUDA tests ran on {real_gpu().describe()}.")
    else:
        is_broken = not isinstance(real_gpu(), NoGpuError)
        reason = f"this machine's GPU is unusable: {real_gpu()}" if is_broken else "there is no GPU"
        terminalreporter.write_line(f"CUDA tests ran on the CPU stand-in for CuPy, because {reason}.", red=is_broken)


@pytest.fixture(autouse=True)
def auto_means_cpu(monkeypatch):
    """Tests choose their backend, so that they say the same on a machine with a GPU."""
    monkeypatch.setattr(_backends, "_automatic", lambda: _backends.CPU)


@pytest.fixture(autouse=True, scope="session")
def compiling_is_announced_already():
    """So that no test's standard error depends on what the cache holds."""
    building.announce()


@pytest.fixture
def stand_in(monkeypatch):
    has_gpu()
    fake_cupy.reset()
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy)
    monkeypatch.setattr(_backends, "_gpu", functools.cache(CudaBackend))
    monkeypatch.setattr(_backends, "_automatic", _UNCACHED_CHOICE)
    return fake_cupy.state


@pytest.fixture
def cuda(request):
    """Engines for a real GPU where there is one, and otherwise for the stand-in."""
    if not has_gpu():
        request.getfixturevalue("stand_in")
    return functools.partial(th.Engine, backend="cuda")


@pytest.fixture(params=["cpu", "cuda"])
def engine(request):
    """Engines for each backend in turn."""
    return request.getfixturevalue("cuda") if request.param == "cuda" else functools.partial(th.Engine, backend="cpu")


@pytest.fixture
def backend(engine):
    return _backends.select(engine().backend)[0]


@pytest.fixture
def cli(capsys):
    """Run a command in this process, for (status, standard output, standard error)."""

    def command(*arguments):
        try:
            status = run([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command
