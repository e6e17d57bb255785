// Step 2 by look-up. gpu_threehalves/_sampling/panel.py says what the cells hold.
#pragma once
#include "tables.cuh"

// Panel p covers log2 z in [p, p + 1). Its directory entry is 0 until it is built, then
//     its first cell / PANEL_CELLS << 15 | cells along z << 7 | cells along the normal / PANEL_CELLS.
// In double precision, the bits of a power of two that scales the root lie above these.
struct QuantileTable {
    const word* directory;
    i64 first_panel, panels;
    const real* cells;
    i64* missing;
};

// A place in the table. `entry` is 0 if its panel is not built.
struct Located {
    const real* cell;
    real x, y;  // in the cell, along the normal and along z
    word entry;
};

__device__ inline int z_cells_of(word entry) { return entry >> 7 & 0xFF; }

// At log2 z = octave + offset. A panel that is not built is reported in `missing`, as its number times 2 plus 1.
__device__ inline Located locate(QuantileTable table, int octave, real offset, real normal) {
    real whole = floor(offset);
    int panel = octave + int(whole);
    u32 index = panel - int(table.first_panel);
    word entry = index < u32(table.panels) ? table.directory[index] : 0;
    if (entry == 0) {
        table.missing[panel & (MISSING_SLOTS - 1)] = 2 * panel + 1;
        return {};
    }
    int splits = entry & 0x7F, first = u32(entry) >> 15;
    Place along_z = place_of(fmin(offset - whole, real(BELOW_ONE)) * z_cells_of(entry));
    Place along_normal = place_of_normal(normal, splits);
    int cell = (first + along_z.cell * splits) * PANEL_CELLS + along_normal.cell;
    return {table.cells + ORDER * Z_ORDER * cell, along_normal.x, along_z.x, entry};
}

struct Quantile {
    real value;  // in double precision sqrt(T), which the stock's noise needs, and in single precision sqrt(T / T0) - 1
    real slope;  // by log z, of what the cells hold
};

// The result is meaningless where a panel is missing.
__device__ inline Quantile look_up(QuantileTable table, int octave, real offset, real normal) {
    Located at = locate(table, octave, offset, normal);
    if (!at.entry) return {1.0f, 0.0f};
    real slope, value = cell_2d(at.cell, at.x, at.y, slope);
#if !SINGLE
    value = exp(0.5 * value) * __longlong_as_double(at.entry >> 52 << 52);
#endif
    return {value, slope * z_cells_of(at.entry) * real(1 / LN_2)};
}
