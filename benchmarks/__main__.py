"""Runs the benchmarks, and writes results.json and the picture."""

import argparse
import dataclasses
import importlib.metadata
import json
import platform
import warnings
from pathlib import Path

from gpu_threehalves._backends import CPU, select
from gpu_threehalves._execution.local import usable_cores

from . import large, reduction, speed
from .race import Race


def main() -> None:
    race = Race()
    sections = {
        "step": speed.step_cost,
        "peer": speed.against_exact_peer,
        "scaling": speed.scaling,
        "start": speed.start_up,
        "race": race.run,
        "reduction": reduction.variance_reduction,
        "bias": reduction.paper_method_bias,
        "billion": large.billion_paths,
        "dask": large.dask_workers,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--out", type=Path, default=Path("benchmarks/output"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", module="pyfeng|scipy|numpy")

    automatic = select("auto")[0]
    hardware = {
        "cpu": CPU.describe(),
        "cores": usable_cores(),
        "gpu": automatic.describe() if automatic.name == "cuda" else None,
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        **{name: importlib.metadata.version(name) for name in ("gpu_threehalves", "numpy", "numba", "pyfeng")},
    }
    print(*(f"{name}: {value}" for name, value in hardware.items()), sep="\n")
    measures = []
    for section in options.only:
        for measure in sections[section]():
            print(measure, flush=True)
            measures.append({"section": section, **dataclasses.asdict(measure), "met": measure.met})
    results = {"hardware": hardware, "measures": measures, "curves": race.curves}
    (options.out / "results.json").write_text(json.dumps(results, indent=1) + "\n")
    if race.curves:
        race.draw(options.out / "error-against-time.png")


if __name__ == "__main__":
    main()
