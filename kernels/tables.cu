// Table look-ups on arrays.
#include "tables.cuh"

// A function that is tabulated in equal cells over [low, high], and held at its end values outside.
extern "C" __global__ void interpolate(i64 n, const double* table, i64 cells, double low, double high, const double* x,
                                       double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    double share = fmin(fmax((x[i] - low) * (1.0 / (high - low)), 0.0), 1.0 - 1e-15);
    out[i] = piecewise(table, place_of(share * cells));
}
