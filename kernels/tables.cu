// Table look-ups on arrays.
#include "tables.cuh"

// `position` counts cells and lies inside the table.
extern "C" __global__ void interpolate(i64 n, const double* table, const double* position, double* out) {
    i64 i = thread_index();
    if (i < n) out[i] = piecewise(table, position[i]);
}

extern "C" __global__ void look_up_quantiles(i64 n, const i64* directory, i64 first_panel, i64 panels,
                                             const double* cells, i64* missing, const i64* octave,
                                             const double* offset, const double* score, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    out[i] = table_quantile({directory, first_panel, panels, cells, missing}, octave[i], offset[i], score[i]);
}
