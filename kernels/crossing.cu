// Stopping times.
#include "common.cuh"

// The first date on which values[date, path] <= lower[date] or >= upper[date], or else the last date.
// `place` is its index in such an array, and `crossed` is 1 or 0.
extern "C" __global__ void first_crossing(i64 n, i64 n_dates, const real* values, const real* lower, const real* upper,
                                          i64* date, i64* place, double* crossed) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 j = 0;
    while (j < n_dates && values[j * n + i] > lower[j] && values[j * n + i] < upper[j]) ++j;
    crossed[i] = j < n_dates;
    date[i] = j < n_dates ? j : n_dates - 1;
    place[i] = date[i] * n + i;
}
