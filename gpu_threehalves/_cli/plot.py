"""`threehalves plot`: a picture into a file."""

import argparse

from .._execution.simulate import simulate
from .._plots.simulation import plot_convergence, plot_paths, plot_smile
from . import inputs
from .output import new_figure


def run(options: argparse.Namespace) -> int:
    figure = new_figure(options.out, "--out")
    given = inputs.Inputs(options)
    model, settings = given.model, {**inputs.sampling(options), "engine": inputs.engine(options)}
    if options.picture == "paths":
        times = sorted({0.0, *given.times(default_dates=252)})
        paths = simulate(model, times, **{"n_paths": 12, **settings})
        for ax, field in zip(figure.subplots(2, sharex=True), ("spot", "variance"), strict=True):
            plot_paths(paths, ax, field=field, most=200).label_outer()
        figure.suptitle(f"Exact paths, seed {paths.seed}")
    elif options.picture == "smile":
        contracts = given.book().contracts
        strikes = [contract._strikes[0] for contract in contracts] if options.strike else None
        plot_smile(model, contracts[0]._last_date, figure.subplots(), strikes=strikes, **settings)
    else:
        contract, *others = given.book().contracts
        if others:
            raise ValueError("--strike takes one value for this picture")
        plot_convergence(model, contract, figure.subplots(), **settings)
    figure.savefig(options.out, dpi=130)
    print(f"Wrote {options.out}.")
    return 0
