"""The twins' machine code, and its cache."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import special
from support.cases import MONTHS, PS5

import gpu_threehalves as th
from gpu_threehalves._backends import CPU, to_host
from gpu_threehalves._backends.cpu import loader, target
from gpu_threehalves._backends.sources import signatures
from gpu_threehalves._numerics import normal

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
def test_the_fused_step_is_vector_code(tmp_path):
    (tmp_path / "twin.o").write_bytes(loader._object_code(signatures()["advance_paths"]))
    assembly = subprocess.check_output(["objdump", "-d", tmp_path / "twin.o"], text=True)
    arithmetic = r"\bv(?:fn?madd\d+|mul|add)"
    packed, scalar = (len(re.findall(rf"{arithmetic}{kind}\b", assembly)) for kind in (r"pd.*%[yz]mm\d+", "sd"))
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
    signature = signatures()["search_rows"]
    monkeypatch.setenv("THREEHALVES_CACHE_DIR", str(tmp_path))
    code = loader._object_code(signature)
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert loader._object_code(signature)[:4] == code[:4]
    assert len(stored.read_bytes()) > len(code)
    monkeypatch.setenv("THREEHALVES_CACHE_DIR", str(stored / "below a file"))
    with pytest.warns(UserWarning, match="every run compiles them again.*THREEHALVES_CACHE_DIR"):
        assert loader._object_code(signature)[:4] == code[:4]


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
    for signature in signatures().values():
        (tmp_path / "twin.o").write_bytes(loader._object_code(signature))
        undefined = subprocess.check_output(["nm", "-u", tmp_path / "twin.o"], text=True).split()[1::2]
        assert set(undefined) <= loader.C_ROUTINES.keys(), signature.name


@pytest.mark.parametrize("size", [1, 7, 31, 32, 33, 257])
def test_a_ragged_end_writes_nothing_beyond_it(size):
    out = np.full(size + 64, -1.0)
    CPU.launch("normal_cdf", n=size, x=np.zeros(size), out=out)
    np.testing.assert_allclose(out, [0.5] * size + [-1.0] * 64, rtol=1e-13)


def test_normal_cdf_keeps_its_digits_in_the_tail(backend):
    x = np.linspace(-37, 9, 20_001)
    np.testing.assert_allclose(to_host(normal.cdf(backend, backend.upload(x))), special.ndtr(x), rtol=1e-12)
