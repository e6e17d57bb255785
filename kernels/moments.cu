// Sums for the means and co-moments of a payoff, its controls and the paths' weight.
#include "common.cuh"

// Figures, such as a price or a finite difference, as combinations of arrays of (strike, row, point).
// `addresses` and `factors` are (figure, column, term), without the weight. With x_t the array at term t's address,
// a column is factor_0 x_0 + the sum of factor_t (x_t - x_0). The first null address ends the sum.
struct Figures {
    const u64* addresses;
    const double* factors;
    i64 terms, strikes, rows, points;
    i64 shared;            // bit i says that column i has one strike, which serves for all
    const double* weight;  // multiplies the other columns, and is the last of them; it may be null
};

__device__ inline double combination(Figures figures, i64 first, i64 at) {
    const u64* address = figures.addresses + first;
    if (!address[0]) return 0.0;
    double base = reinterpret_cast<const double*>(address[0])[at], total = figures.factors[first] * base;
    for (int t = 1; t < figures.terms && address[t]; ++t) {
        total = fma(figures.factors[first + t], reinterpret_cast<const double*>(address[t])[at] - base, total);
    }
    return total;
}

__device__ inline void read_columns(Figures figures, i64 figure, i64 strike, i64 path, double (&value)[COLUMNS]) {
    double weight = figures.weight ? figures.weight[path] : 1.0;
#pragma unroll
    for (int i = 0; i < COLUMNS - 1; ++i) {
        i64 at = figures.shared >> i & 1 ? path : strike * figures.rows * figures.points + path;
        value[i] = weight * combination(figures, (figure * (COLUMNS - 1) + i) * figures.terms, at);
    }
    value[COLUMNS - 1] = figures.weight ? weight : 0.0;
}

// `parts` threads share one row of one figure at one strike, and read it side by side. Each writes its own partial sums
// to out[sum, thread], for the caller to add. With d = value - the row's first value, which spares the products
// cancellation, the sums are:
//     COLUMNS first values (from one thread only);  COLUMNS sums of d;  the sum of |column 0|;
//     the sums of d_i d_j for i <= j, row by row; only d_0 d_0 unless `products` is set.
extern "C" __global__ void sum_moments(i64 n, i64 parts, Figures figures, i64 products, double* out) {
    i64 thread = thread_index();
    if (thread >= n) return;
    i64 line = thread / parts, part = thread % parts, which = line / figures.rows;
    i64 figure = which / figures.strikes, strike = which % figures.strikes, start = line % figures.rows * figures.points;
    double first[COLUMNS], sum[COLUMNS] = {}, product[COLUMNS][COLUMNS] = {}, magnitude = 0.0;
    read_columns(figures, figure, strike, start, first);
    for (i64 point = part; point < figures.points; point += parts) {
        double d[COLUMNS];
        read_columns(figures, figure, strike, start + point, d);
        magnitude += fabs(d[0]);
#pragma unroll
        for (int i = 0; i < COLUMNS; ++i) {
            d[i] -= first[i];
            sum[i] += d[i];
#pragma unroll
            for (int j = 0; j <= i; ++j) product[j][i] += products || i == 0 ? d[j] * d[i] : 0.0;
        }
    }
    int next = MAGNITUDE_SUM + 1;
#pragma unroll
    for (int i = 0; i < COLUMNS; ++i) {
        out[i * n + thread] = part == 0 ? first[i] : 0.0;
        out[(COLUMNS + i) * n + thread] = sum[i];
#pragma unroll
        for (int j = i; j < COLUMNS; ++j) out[next++ * n + thread] = product[i][j];
    }
    out[MAGNITUDE_SUM * n + thread] = magnitude;
}
