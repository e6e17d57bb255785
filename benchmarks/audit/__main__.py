"""Runs the audit of the error bars, prints its table, and fails unless they are honest."""

import argparse
import concurrent.futures
import secrets

from tqdm import tqdm

from gpu_threehalves._common.text import grid
from gpu_threehalves._execution.local import usable_cores

from .trades import KINDS
from .trials import MOST_HARM, Finding, Trial, findings_on
from .verdict import MOST_ERRORS, Verdict

_HEADINGS = ["", "figures", "warned", "covered", "worst miss", "stated / real", "worst harm"]


def _row(name: str, verdict: Verdict) -> list[str]:
    figures, warned, coverage, worst, stated_over_real, harm = verdict
    of_runs = [f"{figures:,}", f"{warned:.0%}", f"{coverage:.1%}", f"{worst:.1f}", f"{stated_over_real:.2f}"]
    return [name, *of_runs, f"{harm:.1f}" if harm else ""]


def report(findings: list[Finding]) -> bool:
    """Print each trial that fails, and then the verdict on each kind of trade. Say whether all pass."""
    for finding in findings:
        if (worst := finding.errors_off.max(initial=0.0)) > MOST_ERRORS or finding.harm > MOST_HARM:
            print(
                f"Trial{finding.trial}: {finding.figure} is {worst:.1f} errors off, and the harm is {finding.harm:.1f}"
            )
            print(Trial(*finding.trial), end="\n\n")
    groups = {kind: [one for one in findings if one.kind == kind] for kind in KINDS}
    groups["all prices"] = [one for one in findings if one.figure == "price"]
    groups["all Greeks"] = [one for one in findings if one.figure != "price"]
    verdicts = {name: Verdict.on(group) for name, group in groups.items() if group}
    print(grid([_HEADINGS, *(_row(*named) for named in verdicts.items())]))
    return all(verdict.passes for verdict in verdicts.values())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.audit", description=__doc__)
    parser.add_argument("--models", type=int, default=200, help=f"how many to draw, each with {len(KINDS)} trades")
    parser.add_argument("--first", type=int, default=secrets.randbelow(10**9), help="the first one's number")
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.models)
    print(f"{len(numbers) * len(KINDS):,} trades, on the models from --first {options.first}", flush=True)
    with concurrent.futures.ProcessPoolExecutor(usable_cores()) as pool:
        by_model = list(tqdm(pool.map(findings_on, numbers), total=len(numbers), disable=None))
    raise SystemExit(not report([finding for findings in by_model for finding in findings]))


if __name__ == "__main__":
    main()
