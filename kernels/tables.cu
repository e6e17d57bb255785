// Table look-ups on arrays.
#include "tables.cuh"

// A function that is tabulated in equal cells over [low, high], and held at its end values outside.
extern "C" __global__ void interpolate(i64 n, const double* table, i64 cells, double low, double high, const double* x,
                                       double* out) {
    i64 i = thread_index();
    if (i < n) out[i] = piecewise(table, fmin(fmax((x[i] - low) * (1.0 / (high - low)), 0.0), 1.0 - 1e-15) * cells);
}

extern "C" __global__ void look_up_quantiles(i64 n, QuantileTable table, const i64* octave, const double* offset,
                                             const double* score, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    double root = root_quantile(table, octave[i], offset[i], score[i]);
    out[i] = root * root;
}
