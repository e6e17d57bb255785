// Look-ups in piecewise polynomial tables. A cell's own coordinates run from -1/2 to 1/2.
#pragma once
#include "common.cuh"

// Tables start on a cache line. Saying so lets the compiler fetch two coefficients in one load.
__device__ inline double cell_1d(const double* row, double x) {
    const double* cell = static_cast<const double*>(__builtin_assume_aligned(row, 16));
    double total = cell[ORDER - 1];
#pragma unroll
    for (int j = ORDER - 2; j >= 0; --j) total = fma(total, x, cell[j]);
    return total;
}

__device__ inline double cell_2d(const double* cell, double x, double y) {
    double total = cell_1d(cell + ORDER * (Z_ORDER - 1), x);
#pragma unroll
    for (int i = Z_ORDER - 2; i >= 0; --i) total = fma(total, y, cell_1d(cell + ORDER * i, x));
    return total;
}

// The table's value at `position`, counted in cells from its left end.
__device__ inline double piecewise(const double* table, double position) {
    int cell = int(position);
    return cell_1d(table + ORDER * cell, position - cell - 0.5);
}

// A normal score's place in the tabulated range, in [0, 1).
__device__ inline double score_position(double score) {
    return fmin(fmax(fma(score, 0.5 / SCORE_LIMIT, 0.5), 0.0), 1.0 - 1e-15);
}

// The quantile table. Panel p covers log2 z in [p, p + 1). Its directory entry is 0 until it is built, then
//     first cell << 32 | (the root's binary exponent + 1023) << 20 | cells along z << 12 | cells along the score.
struct QuantileTable {
    const i64* directory;
    i64 first_panel, panels;
    const double* cells;
    i64* missing;
};

// The quantile's square root, which the stock's noise needs and which costs nothing here, at
// log2 z = octave + offset. A panel that is not built is reported in `missing`, as its
// number times 2 plus 1, and the result is then meaningless.
__device__ inline double root_quantile(QuantileTable table, i64 octave, double offset, double score) {
    double whole = floor(offset);
    i64 panel = octave + i64(whole), index = panel - table.first_panel;
    i64 entry = index >= 0 && index < table.panels ? table.directory[index] : 0;
    if (entry == 0) {
        table.missing[panel & (MISSING_SLOTS - 1)] = 2 * panel + 1;
        return 1.0;
    }
    int score_cells = int(entry & 0xFFF), z_cells = int(entry >> 12 & 0xFF);
    double y = fmin(offset - whole, 1.0 - 1e-16) * z_cells, x = score_position(score) * score_cells;
    int row = int(y), column = int(x);
    const double* cell = table.cells + ORDER * Z_ORDER * ((entry >> 32) + row * score_cells + column);
    return exp(0.5 * cell_2d(cell, x - column - 0.5, y - row - 0.5)) * __longlong_as_double((entry >> 20 & 0x7FF) << 52);
}
