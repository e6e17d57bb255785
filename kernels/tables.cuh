// Look-ups in piecewise polynomial tables. A cell's own coordinates run from -1/2 to 1/2.
#pragma once
#include "common.cuh"

// Tables start on a cache line. Saying so lets the compiler fetch 16 bytes in one load.
__device__ inline real cell_1d(const real* row, real x) {
    const real* cell = static_cast<const real*>(__builtin_assume_aligned(row, 16));
    real total = cell[ORDER - 1];
#pragma unroll
    for (int j = ORDER - 2; j >= 0; --j) total = fma(total, x, cell[j]);
    return total;
}

// `slope` gets the derivative by y, which costs nothing where it is not used.
__device__ inline real cell_2d(const real* cell, real x, real y, real& slope) {
    real total = slope = cell_1d(cell + ORDER * (Z_ORDER - 1), x);
#pragma unroll
    for (int i = Z_ORDER - 2; i >= 0; --i) {
        total = fma(total, y, cell_1d(cell + ORDER * i, x));
        if (i) slope = fma(slope, y, total);
    }
    return total;
}

__device__ inline real cell_2d(const real* cell, real x, real y) {
    real slope;
    return cell_2d(cell, x, y, slope);
}

// A cell's number, and the place in it.
struct Place {
    int cell;
    real x;
};

// For a position that is counted in cells.
__device__ inline Place place_of(real position) {
    real whole = floor(position);
    return {int(whole), position - whole - 0.5f};
}

// Among `splits` times PANEL_CELLS that cover the tabulated normals. Counting from the middle keeps all the digits of a
// normal near 0.
__device__ inline Place place_of_normal(real normal, int splits) {
    const real reach = NORMAL_LIMIT - 1e-5, density = PANEL_CELLS / (2 * NORMAL_LIMIT);
    Place place = place_of(fmin(fmax(normal, -reach), reach) * (density * splits));
    return {place.cell + PANEL_CELLS / 2 * splits, place.x};
}

__device__ inline real piecewise(const real* table, Place place) {
    return cell_1d(table + ORDER * place.cell, place.x);
}
