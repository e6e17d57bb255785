// Sums for the means and co-moments of up to FEATURES arrays, each of (column, row, point).
#include "common.cuh"

// `parts` threads share one row of one column, and read it side by side. Each writes its own partial sums to
// out[sum, thread], for the caller to add. With d = value - the row's first value, which spares the products
// cancellation, the sums are:
//     FEATURES first values (from one thread only);  FEATURES sums of d;  the sum of |feature 0|;
//     the sums of d_i d_j for i <= j, row by row; only d_0 d_0 unless `products` is set.
// Features may be null. The last is a weight, which multiplies the others. Bit i of `shared` says that feature i
// has one column, which serves for all.
extern "C" __global__ void sum_moments(i64 n, i64 parts, i64 rows, i64 points, const double* f0, const double* f1,
                                       const double* f2, const double* f3, const double* weight, i64 shared,
                                       i64 products, double* out) {
    i64 thread = thread_index();
    if (thread >= n) return;
    i64 line = thread / parts, part = thread % parts;
    const double* feature[FEATURES] = {f0, f1, f2, f3, weight};
    double first[FEATURES] = {}, sum[FEATURES] = {}, product[FEATURES][FEATURES] = {}, magnitude = 0.0;
#pragma unroll
    for (int i = 0; i < FEATURES; ++i) {
        if (feature[i]) feature[i] += (shared >> i & 1 ? line % rows : line) * points;
    }
    auto value = [&](int i, i64 point) {
        if (!feature[i]) return 0.0;
        return weight && i < FEATURES - 1 ? feature[i][point] * feature[FEATURES - 1][point] : feature[i][point];
    };
#pragma unroll
    for (int i = 0; i < FEATURES; ++i) first[i] = value(i, 0);
    for (i64 point = part; point < points; point += parts) {
        double d[FEATURES];
#pragma unroll
        for (int i = 0; i < FEATURES; ++i) {
            d[i] = value(i, point) - first[i];
            sum[i] += d[i];
#pragma unroll
            for (int j = 0; j <= i; ++j) product[j][i] += products || i == 0 ? d[j] * d[i] : 0.0;
        }
        magnitude += fabs(value(0, point));
    }
    int next = 2 * FEATURES + 1;
#pragma unroll
    for (int i = 0; i < FEATURES; ++i) {
        out[i * n + thread] = part == 0 ? first[i] : 0.0;
        out[(FEATURES + i) * n + thread] = sum[i];
#pragma unroll
        for (int j = i; j < FEATURES; ++j) out[next++ * n + thread] = product[i][j];
    }
    out[2 * FEATURES * n + thread] = magnitude;
}
