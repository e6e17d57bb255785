"""What the trials show as a whole, and whether that is good enough."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .trials import MOST_HARM, Finding

LEAST_COVERAGE, MOST_ERRORS = 0.93, 6.0


class Verdict(NamedTuple):
    figures: int  # that came with no warning
    warned: float  # the share that came with one
    coverage: float  # of 95% intervals
    worst: float  # in errors
    stated_over_real: float  # the median, of those whose exact value is sharp enough to show their real error
    harm: float  # the worst

    @classmethod
    def on(cls, findings: Sequence[Finding]) -> "Verdict":
        off, widths = (np.concatenate([getattr(one, name) for one in findings]) for name in ("errors_off", "widths"))
        sizes = [(_size(one.errors), _size(one.misses), one.exact_error) for one in findings if one.errors.size]
        ratios = [stated / real for stated, real, exact_error in sizes if real > 2 * exact_error]
        return cls(
            figures=off.size,
            warned=1 - off.size / sum(finding.runs for finding in findings),
            coverage=float(np.mean(off <= widths)) if off.size else 1.0,
            worst=float(off.max(initial=0.0)),
            stated_over_real=float(np.median(ratios or [np.nan])),
            harm=max(finding.harm for finding in findings),
        )

    @property
    def passes(self) -> bool:
        return self.coverage >= LEAST_COVERAGE and self.worst <= MOST_ERRORS and self.harm <= MOST_HARM


def _size(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
