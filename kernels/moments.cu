// Sums for the means and co-moments of a payoff, its controls and the paths' weight.
#include "common.cuh"

// What one scenario adds to a column of a figure. Its value on a path mixes the strata with and without jumps:
//     weight ratio values + jumpless_weight jumpless.
// `values` and `jumpless` are (strike, replicate, point), and `ratio` is (replicate, point). The last two may be null.
struct Term {
    const double *values, *ratio, *jumpless;
    double weight, jumpless_weight, factor;
};

// Figures, such as a price or a finite difference. `terms` is (figure, column, term), without the paths' weight.
// With x_t the value of term t, a column is factor_0 x_0 + the sum of factor_t (x_t - x_0). Null `values` end the sum.
struct Figures {
    const Term* terms;
    i64 n_terms, strikes, replicates, points;
    i64 shared;            // bit i says that column i has one strike, which serves for all
    const double* weight;  // multiplies the other columns, and is the last of them; it may be null
};

__device__ inline double value_of(const Term& term, i64 at, i64 path) {
    double value = term.weight * term.values[at];
    if (term.ratio) value *= term.ratio[path];
    return term.jumpless ? fma(term.jumpless_weight, term.jumpless[at], value) : value;
}

__device__ inline double combination(const Term* terms, i64 n_terms, i64 at, i64 path) {
    if (!terms[0].values) return 0.0;
    double base = value_of(terms[0], at, path), total = terms[0].factor * base;
    for (int t = 1; t < n_terms && terms[t].values; ++t) {
        total = fma(terms[t].factor, value_of(terms[t], at, path) - base, total);
    }
    return total;
}

__device__ inline void read_columns(Figures figures, i64 figure, i64 strike, i64 path, double (&value)[COLUMNS]) {
    double weight = figures.weight ? figures.weight[path] : 1.0;
#pragma unroll
    for (int i = 0; i < COLUMNS - 1; ++i) {
        i64 at = figures.shared >> i & 1 ? path : strike * figures.replicates * figures.points + path;
        const Term* terms = figures.terms + (figure * (COLUMNS - 1) + i) * figures.n_terms;
        value[i] = weight * combination(terms, figures.n_terms, at, path);
    }
    value[COLUMNS - 1] = figures.weight ? weight : 0.0;
}

// `parts` threads share one replicate of one figure at one strike, and read it side by side. Each writes its own
// partial sums to out[sum, thread], for the caller to add. With d = value - the replicate's first value, which spares
// the products cancellation, the sums are:
//     COLUMNS first values (from one thread only);  COLUMNS sums of d;  the sum of |column 0|;
//     the sums of d_i d_j for i <= j, in order; only d_0 d_0 unless `products` is set.
extern "C" __global__ void sum_moments(i64 n, i64 parts, Figures figures, i64 products, double* out) {
    i64 thread = thread_index();
    if (thread >= n) return;
    i64 line = thread / parts, part = thread % parts, which = line / figures.replicates;
    i64 figure = which / figures.strikes, strike = which % figures.strikes,
        start = line % figures.replicates * figures.points;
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
