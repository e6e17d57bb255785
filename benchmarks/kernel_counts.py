"""Static counts for each CUDA kernel, from NVRTC. No GPU is needed: python -m benchmarks.kernel_counts"""

import re
from typing import NamedTuple

from gpu_threehalves._backends.cuda import OPTIONS
from gpu_threehalves._backends.sources import Unit, kernel_units, translation_unit

ARCHITECTURES = (75, 80, 90, 100, 120)
_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
_REPORT = re.compile(
    r"Function properties for (\w+)\s.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
    r".*?Used (\d+) registers",
    re.DOTALL,
)
_ARITHMETIC = re.compile(r"^\s+(?:add|sub|mul|fma|div|rcp|sqrt)\.[\w.]*f64\s", re.MULTILINE)


class Counts(NamedTuple):
    registers: int
    spilled_bytes: int
    float64_operations: int  # in the kernel's PTX, each counted once however often it runs


def compile_unit(unit: Unit, architecture: int) -> dict[str, Counts]:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(translation_unit(unit), f"{unit.module}.cu", (), ())
    try:
        try:
            nvrtc.compileProgram(program, (*OPTIONS, *_ADDED_BY_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v"))
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
    finally:
        nvrtc.destroyProgram(program)
    if "warning" in log:
        raise RuntimeError(log)
    bodies = dict(re.findall(r"\.entry (\w+)\((.*?)\n}\n", ptx, re.DOTALL))
    return {
        name: Counts(int(registers), int(stores) + int(loads), len(_ARITHMETIC.findall(bodies[name])))
        for name, _, stores, loads, registers in _REPORT.findall(log)
        if name in bodies
    }


def main() -> None:
    print("| Kernel | " + " | ".join(f"sm_{a}" for a in ARCHITECTURES) + " | float64 operations |")
    print("|---" * (len(ARCHITECTURES) + 2) + "|")
    for unit in kernel_units():
        builds = [compile_unit(unit, architecture) for architecture in ARCHITECTURES]
        for name in sorted(builds[0]):
            registers = " | ".join(str(build[name].registers) for build in builds)
            print(f"| `{name}`, {unit.precision} | {registers} | {builds[1][name].float64_operations} |")


if __name__ == "__main__":
    main()
