"""Twin of kernels/moments.cu. The lanes share a row here, so `parts` is 1."""

from ...layout import FEATURES
from ..lanes import LANES, Pointer, absolute, fma, reals, stage, total, where
from ..lanes import lane_numbers
from ..memory import given, load, shifted


@stage
def sum_of_changes(values: Pointer, points: int) -> float:
    running = reals(0.0)
    for j in range(0, points, LANES):
        running += where(lane_numbers() < points - j, load(values, j, points - j) - values[0], 0.0)
    return total(running)


@stage
def sum_of_magnitudes(values: Pointer, points: int) -> float:
    running = reals(0.0)
    for j in range(0, points, LANES):
        running += where(lane_numbers() < points - j, absolute(load(values, j, points - j)), 0.0)
    return total(running)


@stage
def sum_of_products(a: Pointer, b: Pointer, points: int) -> float:
    running = reals(0.0)
    for j in range(0, points, LANES):
        change = where(lane_numbers() < points - j, load(a, j, points - j) - a[0], 0.0)
        running = fma(change, load(b, j, points - j) - b[0], running)
    return total(running)


def sum_moments(
    n: int,
    parts: int,
    rows: int,
    points: int,
    f0: Pointer,
    f1: Pointer,
    f2: Pointer,
    f3: Pointer,
    shared: int,
    products: int,
    out: Pointer,
) -> None:
    features = f0, f1, f2, f3
    for line in range(n):
        following = 2 * FEATURES + 1
        for i in range(FEATURES):
            a = shifted(features[i], (line % rows if shared >> i & 1 else line) * points)
            out[i * n + line] = a[0] if given(features[i]) else 0.0
            out[(FEATURES + i) * n + line] = sum_of_changes(a, points) if given(features[i]) else 0.0
            if i == 0:
                out[2 * FEATURES * n + line] = sum_of_magnitudes(a, points)
            for j in range(i, FEATURES):
                b = shifted(features[j], (line % rows if shared >> j & 1 else line) * points)
                wanted = given(features[i]) and given(features[j]) and (products != 0 or j == 0)
                out[following * n + line] = sum_of_products(a, b, points) if wanted else 0.0
                following += 1
