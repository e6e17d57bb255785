"""The twins' machine code, and its cache."""

import contextlib
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import special
from support.cases import MONTHS, PS5, ROOT

import gpu_threehalves as th
from gpu_threehalves._backends import CPU, to_host
from gpu_threehalves._backends.cpu import building, loader, target
from gpu_threehalves._backends.sources import Unit, kernel_units
from gpu_threehalves._numerics import gaussian

_SAMPLE = f"""
import sys, gpu_threehalves as th
model, engine = th.{PS5!r}, th.Engine(backend="cpu")
print(*th.simulate(model, {MONTHS[:3].tolist()}, 37, seed=1, sampler="sobol", engine=engine).spot.ravel())
print(*th.simulate(model, {MONTHS[:3].tolist()}, 37, seed=1, engine=engine).spot.ravel())
"""
on_x86 = pytest.mark.skipif("+avx2" not in target.processor()[1], reason="needs an x86 processor with AVX2")


def python(code, **environment):
    return subprocess.check_output([sys.executable, "-c", code], env={**os.environ, **environment}, text=True)


@on_x86
@pytest.mark.skipif(sys.platform != "linux", reason="disassembles ELF")
@pytest.mark.parametrize(("precision", "letter"), [("double", "d"), ("single", "s")])
def test_the_fused_step_is_vector_code(tmp_path, precision, letter):
    (tmp_path / "twin.o").write_bytes(loader.object_code(Unit("paths", precision), precision))
    assembly = subprocess.check_output(["objdump", "-d", tmp_path / "twin.o"], text=True)
    arithmetic = r"\bv(?:fn?madd\d+|mul|add)"
    kinds = rf"p{letter}.*%[yz]mm\d+", f"s{letter}"
    packed, scalar = (len(re.findall(rf"{arithmetic}{kind}\b", assembly)) for kind in kinds)
    assert packed > 20 * max(scalar, 1)


@on_x86
@pytest.mark.parametrize("processor", [("x86-64", ""), ("haswell", "+avx2,+fma")], ids=["sse2", "avx2"])
def test_older_processors_give_the_same_paths(processor):
    output = python(_SAMPLE, NUMBA_CPU_NAME=processor[0], NUMBA_CPU_FEATURES=processor[1])
    for line, sampler in zip(output.splitlines(), ("sobol", "pseudo"), strict=True):
        here = th.simulate(PS5, MONTHS[:3], 37, seed=1, sampler=sampler).spot.ravel()
        np.testing.assert_allclose(np.array(line.split(), float), here, rtol=1e-9)


def test_cached_code_runs_without_numba():
    python(_SAMPLE)
    assert python(_SAMPLE + "print('numba' in sys.modules)").split()[-1] == "False"


def test_a_damaged_or_unwritable_cache_is_survived(tmp_path, monkeypatch):
    unit = Unit("inversion", "double")
    code, compiled = loader.object_code(unit), []
    monkeypatch.setattr(building, "compiled", lambda units: compiled.append(units) or dict.fromkeys(units, code))
    monkeypatch.setattr(loader, "_unkept", {})
    monkeypatch.setenv("THREEHALVES_CACHE_DIR", str(tmp_path))
    assert loader.object_code(unit) == code
    (stored,) = tmp_path.glob("inversion*")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert loader.object_code(unit) == code
    assert (len(compiled), compiled[1]) == (2, [unit])
    assert len(stored.read_bytes()) > len(code)
    monkeypatch.setenv("THREEHALVES_CACHE_DIR", str(stored / "below a file"))
    with pytest.warns(UserWarning, match="every run compiles them again.*THREEHALVES_CACHE_DIR"):
        assert loader.object_code(unit) == code
    loader.object_code(Unit("paths", "double"))
    assert len(compiled) == 3  # what could not be kept is not compiled again in the same run


@pytest.mark.parametrize("executable", ["", "/no/such/python", "/opt/host-program"])
def test_code_is_compiled_here_where_no_python_can_be_started(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    unit = Unit("stopping", "single")
    assert b"stop_paths" in building.compiled([unit])[unit]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_sees_the_progress_of_compiling(tmp_path):
    terminal, end = os.openpty()
    environment = {**os.environ, "THREEHALVES_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", _SAMPLE], env=environment, stdout=subprocess.DEVNULL, stderr=end):
        os.close(end)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while part := os.read(terminal, 4096):
                shown += part
    os.close(terminal)
    assert shown.count(b"compiling") == 1
    assert re.search(rb"[1-9]\d*/\d+ .*modules", shown)


@pytest.mark.parametrize("setting", [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_OPT": "0"}], ids=str)
def test_a_cold_start_says_so_and_ignores_numbas_debugging(tmp_path, setting):
    code = "import gpu_threehalves as th; print(th.bessel_ratio(1.5, 0.5, 2.0, engine=th.Engine(backend='cpu')))"
    environment = {**os.environ, **setting, "THREEHALVES_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True) for _ in range(2)
    )
    assert (cold.stderr.count("compiling kernels"), warm.stderr) == (1, "")
    assert float(cold.stdout) == pytest.approx(1 / np.tanh(2) - 0.5)


@pytest.mark.skipif(sys.platform != "linux", reason="reads ELF symbols")
def test_twins_call_only_the_routines_that_the_loader_supplies(tmp_path):
    for unit in kernel_units():
        (tmp_path / "twin.o").write_bytes(loader.object_code(unit, unit.precision))
        undefined = subprocess.check_output(["nm", "-u", tmp_path / "twin.o"], text=True).split()[1::2]
        assert set(undefined) <= loader.C_ROUTINES.keys(), unit


@pytest.mark.parametrize("size", [1, 7, 31, 32, 33, 257])
def test_a_ragged_end_writes_nothing_beyond_it(size):
    out = np.full(size + 64, -1.0)
    CPU.launch("normal_cdf", n=size, x=np.zeros(size), out=out)
    np.testing.assert_allclose(out, [0.5] * size + [-1.0] * 64, rtol=1e-13)


def test_normal_cdf_keeps_its_digits_in_the_tail(backend):
    x = np.linspace(-37, 9, 20_001)
    np.testing.assert_allclose(to_host(gaussian.cdf(backend, backend.upload(x))), special.ndtr(x), rtol=1e-12)


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o077, 0o600)])
def test_cached_code_follows_the_umask(tmp_path, umask, mode):
    before = os.umask(umask)
    try:
        loader._keep({tmp_path / "cache/code.bin": b"code"})
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o777 for path in (tmp_path / "cache").iterdir()] == [mode]


def test_a_numba_whose_internals_have_changed_is_named_with_the_versions_that_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpu_threehalves._backends.cpu.compiler", None)
    with pytest.raises(
        th.BackendError, match=f'cannot compile the CPU kernels.*pip install "{building.NUMBA_VERSIONS}"'
    ):
        building._object_code(Unit("tables", "double"))
    assert all(building.NUMBA_VERSIONS in (ROOT / name).read_text() for name in ("pyproject.toml", "environment.yml"))
