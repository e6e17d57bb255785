"""`threehalves simulate`: paths into a folder."""

import argparse
import warnings
from typing import Any

from .._execution.simulate import Simulation
from .._files.store_writer import earlier_run, write_paths
from .._model import from_plain
from .._results.listing import Listing
from . import inputs
from .output import emit


def run(options: argparse.Namespace) -> int:
    if options.resume and not options.out.is_dir():
        raise ValueError(f"--resume finds no folder {options.out}: correct --out, or drop --resume to start a new run")
    earlier: dict[str, Any] = (earlier_run(options.out) if options.resume else None) or {}
    if options.resume and not earlier:  # as after a kill in a run's first moments
        warnings.warn(f"--resume finds no run in {options.out}, so one is started", stacklevel=1)
    settings = {"seed": None, "sampler": "pseudo", **earlier, **inputs.sampling(options)}
    if "n_paths" not in settings:
        raise ValueError("--paths is missing: say how many paths to write")
    keep_times = earlier and not inputs.given(options, "times", "maturity", "dates")
    engine = {name: earlier[name] for name in ("backend", "method", "tolerance", "precision") if name in earlier}
    if options.precision not in (None, engine.get("precision", "double")):
        engine.pop("tolerance", None)  # so that the error is about the precision
    if earlier and options.backend == "auto":
        options.backend = None  # whatever it chose then
    given = inputs.Inputs(options, from_plain(earlier["model"]) if earlier else None)
    simulation = Simulation(
        given.model,
        earlier["times"] if keep_times else given.times(default_dates=1),
        settings["n_paths"],
        settings["seed"],
        settings["sampler"],
        inputs.engine(options, **engine),
    )
    try:
        write_paths(options.out, simulation, options.resume, options.overwrite, inputs.wants_progress())
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"with {options.out} unfinished: add --resume to go on")
        raise
    row = {"out": str(options.out), "paths": simulation.n_paths, "dates": simulation.n_dates, "seed": simulation.seed}
    text = f"{simulation.n_paths:,} paths on {simulation.n_dates} dates are in {options.out} (seed {simulation.seed})."
    emit(options.format, Listing([row], {"backend": simulation.home.name, "method": simulation.engine.method}), text)
    return 0
