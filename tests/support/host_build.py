"""Compiles CUDA source for the host."""

import ctypes
import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

COMPILER = os.environ.get("CXX", "c++")
SANITIZE = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-g", "-O1"]


@functools.cache
def library(code, options=("--std=c++17",)):
    launchers = "".join(f"LAUNCHER({name})\n" for name in re.findall(r"__global__.*?\svoid (\w+)", code, re.DOTALL))
    flags = SANITIZE if os.environ.get("SANITIZE_KERNELS") else ["-O2"]
    flags = [
        *flags,
        *(option for option in options if not option.startswith("--prec")),
        "-Wall",
        "-Werror",
        "-Wno-unknown-pragmas",
        "-Wno-parentheses",
        "-shared",
        "-fPIC",
    ]
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(folder, "kernels.cpp"), Path(folder, "kernels.so")
        source.write_text(Path(__file__).with_name("cuda_shim.h").read_text() + code + launchers)
        # The compiler itself would run three times slower under the sanitizer.
        environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        subprocess.run([COMPILER, *flags, source, "-o", built], check=True, env=environment)
        return ctypes.CDLL(str(built))
