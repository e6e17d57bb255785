"""What a card can do, estimated from the figures that its driver gives. Nothing is timed, so a seed's run repeats."""

import math
from typing import Any, NamedTuple

_INSTRUCTIONS, _IN_FLOAT64 = 600, 250  # about those of one exact step, and those of them that are on doubles
_ISSUED = 64  # instructions of any kind that a multiprocessor starts in a cycle
_OF_PEAK = 0.5  # the share of a peak rate that a kernel is taken to reach
_SLOW_HERTZ, _SLOW_FLOAT64 = 1e9, 64  # for a driver that does not say
_LAUNCH_SECONDS = 0.25  # under a watchdog, which allows two


class Card(NamedTuple):
    """The figures of one GPU. A driver gives 0 for one that it does not know."""

    multiprocessors: int
    hertz: float
    float64_lanes: float  # of each multiprocessor
    has_watchdog: bool  # it drives a display, and the system kills any kernel that keeps it for long

    @classmethod
    def of(cls, cupy: Any, device: int) -> "Card":
        def attribute(name: str) -> int:
            return cupy.cuda.runtime.deviceGetAttribute(getattr(cupy.cuda.runtime, f"cudaDevAttr{name}"), device)

        float32_lanes = 128 if int(cupy.cuda.Device(device).compute_capability) > 80 else 64
        return cls(
            multiprocessors=attribute("MultiProcessorCount"),
            hertz=1e3 * attribute("ClockRate"),
            float64_lanes=float32_lanes / (attribute("SingleToDoublePrecisionPerfRatio") or _SLOW_FLOAT64),
            has_watchdog=bool(attribute("KernelExecTimeout")),
        )

    def steps_a_second(self, precision: str) -> float:
        """About how many exact steps it takes in a second, or 0 if its clock is not known."""
        of_float64 = self.float64_lanes / _IN_FLOAT64 if precision == "double" else math.inf
        return _OF_PEAK * self.multiprocessors * self.hertz * min(_ISSUED / _INSTRUCTIONS, of_float64)

    @property
    def most_steps(self) -> float:
        """The most work that one launch may hold, in steps of double precision."""
        if not self.has_watchdog:
            return math.inf
        return _LAUNCH_SECONDS * self._replace(hertz=self.hertz or _SLOW_HERTZ).steps_a_second("double")
