"""Runs the benchmarks, and writes results.json and the picture."""

import argparse
import dataclasses
import importlib.metadata
import json
import platform
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from gpu_threehalves import BackendError
from gpu_threehalves._backends import CPU, select
from gpu_threehalves._execution.local import usable_cores

from . import books, calibration, desk, gpu, gradients, host, large, reduction, speed
from .common import Measure
from .race import Race


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def main(arguments: list[str] | None = None) -> None:
    race = Race()
    sections: dict[str, Callable[[], Iterator[Measure]]] = {
        "step": speed.step_cost,
        "milstein": speed.against_milstein,
        "host": host.host_time,
        "greeks": speed.greeks_cost,
        "derivatives": gradients.derivatives,
        "models": gradients.many_models,
        "states": gradients.many_states,
        "risk": desk.greeks_and_stress,
        "phoenix": lambda: desk.phoenix_greeks(options.model),
        "dividends": desk.cash_dividends,
        "americans": desk.americans,
        "books": lambda: books.whole_commands(options.book, options.exotics, options.model),
        "formula": calibration.surface,
        "calibration": lambda: calibration.against_quantlib(options.quotes, options.spot),
        "fit": lambda: books.whole_fit(options.quotes, options.spot),
        "recovery": calibration.random_models,
        "peer": speed.against_exact_peer,
        "scaling": speed.scaling,
        "start": speed.start_up,
        "race": race.run,
        "reduction": reduction.variance_reduction,
        "daily": reduction.daily_dates,
        "sobol": reduction.against_sobol_alone,
        "bias": reduction.paper_method_bias,
        "billion": large.billion_paths,
        "dask": large.dask_workers,
        "gpu": lambda: gpu.GpuReport(options.gpu_paths, options.out / "gpu.md").run(),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections, help="by default all that this machine can run")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/output"))
    parser.add_argument("--quotes", type=Path, default=Path("examples/chain.csv"), help="the file to calibrate to")
    parser.add_argument("--spot", type=float, help="its spot, if it does not say")
    parser.add_argument("--book", type=Path, default=Path("examples/desk.csv"), help="a desk's book, to time")
    parser.add_argument("--exotics", type=Path, help="a large book of exotics, in place of 48 random ones")
    parser.add_argument("--model", type=Path, help="the model of the books and the phoenix, in place of fitted ones")
    parser.add_argument("--gpu-paths", type=int, default=gpu.DEFAULT_PATHS, help="paths in a run of the GPU report")
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", module="pyfeng|scipy|numpy")

    automatic = select("auto")[0]
    hardware = {
        "cpu": CPU.describe(),
        "cores": usable_cores(),
        "gpu": automatic.describe() if automatic.name == "cuda" else None,
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        **{name: _version(name) for name in ("gpu_threehalves", "numpy", "numba", "pyfeng", "QuantLib")},
    }
    print(*(f"{name}: {value}" for name, value in hardware.items()), sep="\n")
    measures = []
    for section in options.only or [name for name in sections if name != "gpu" or hardware["gpu"]]:
        for measure in sections[section]():
            print(measure, flush=True)
            measures.append({"section": section, **dataclasses.asdict(measure), "met": measure.met})
    results = {"hardware": hardware, "measures": measures, "curves": race.curves}
    (options.out / "results.json").write_text(json.dumps(results, indent=1) + "\n")
    if race.curves:
        race.draw(options.out / "error-against-time.png")


if __name__ == "__main__":
    try:
        main()
    except BackendError as error:
        raise SystemExit(f"benchmarks: {error}") from None
