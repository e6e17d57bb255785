"""Twin of kernels/moments.cu. The lanes share a row here, so `parts` is 1."""

from ...layout import FEATURES
from ..lanes import LANES, Lanes, Pointer, absolute, fma, lane_numbers, reals, stage, total, where
from ..memory import given, load, read_ahead, shifted

Row = tuple[Pointer, Pointer, bool]  # values, weights, and whether to use the weights


@stage
def first_value(row: Row) -> float:
    values, weight, weighted = row
    return values[0] * weight[0] if weighted else values[0]


@stage
def next_values(row: Row, j: int, points: int, spare: float) -> Lanes:
    values, weight, weighted = row
    value = read_ahead(values, points, j)
    if weighted:
        value *= load(weight, j, points - j)
    return value if points - j >= LANES else where(lane_numbers() < points - j, value, spare)


@stage
def own_sums(row: Row, points: int) -> tuple[float, float, float]:
    """Of d, of d^2 and of the magnitude."""
    first = first_value(row)
    changes = squares = magnitudes = reals(0.0)
    for j in range(0, points, LANES):
        value = next_values(row, j, points, first)
        change = value - first
        changes, squares, magnitudes = (
            changes + change,
            fma(change, change, squares),
            magnitudes + absolute(value),
        )
    return total(changes), total(squares), total(magnitudes) - abs(first) * (-points % LANES)


@stage
def sum_of_changes(row: Row, points: int) -> float:
    running, first = reals(0.0), first_value(row)
    for j in range(0, points, LANES):
        running += next_values(row, j, points, first) - first
    return total(running)


@stage
def sum_of_products(a: Row, b: Row, points: int) -> float:
    running, first_a, first_b = reals(0.0), first_value(a), first_value(b)
    for j in range(0, points, LANES):
        running = fma(
            next_values(a, j, points, first_a) - first_a,
            next_values(b, j, points, first_b) - first_b,
            running,
        )
    return total(running)


@stage
def row_of(features: tuple[Pointer, ...], i: int, own: int, common: int, shared: int) -> tuple[bool, Row]:
    """Whether feature i is given, and its row. Indexing the tuple by i would bring in code for IndexError."""
    f0, f1, f2, f3, weight = features
    feature = f0 if i == 0 else f1 if i == 1 else f2 if i == 2 else f3 if i == 3 else weight
    values = shifted(feature, common if shared >> i & 1 else own)
    return given(feature), (values, shifted(weight, common), given(weight) and i < FEATURES - 1)


def sum_moments(
    n: int,
    parts: int,
    rows: int,
    points: int,
    f0: Pointer,
    f1: Pointer,
    f2: Pointer,
    f3: Pointer,
    weight: Pointer,
    shared: int,
    products: int,
    out: Pointer,
) -> None:
    features = f0, f1, f2, f3, weight
    for line in range(n):
        own, common, pair = line * points, line % rows * points, 2 * FEATURES + 1
        for i in range(FEATURES):
            has_a, a = row_of(features, i, own, common, shared)
            changes = squares = magnitudes = 0.0
            if has_a and (products or i == 0):
                changes, squares, magnitudes = own_sums(a, points)
            elif has_a:
                changes = sum_of_changes(a, points)
            out[i * n + line], out[(FEATURES + i) * n + line] = first_value(a) if has_a else 0.0, changes
            if i == 0:
                out[2 * FEATURES * n + line] = magnitudes
            out[pair * n + line] = squares
            for j in range(i + 1, FEATURES):
                has_b, b = row_of(features, j, own, common, shared)
                out[(pair + j - i) * n + line] = sum_of_products(a, b, points) if products and has_a and has_b else 0.0
            pair += FEATURES - i
