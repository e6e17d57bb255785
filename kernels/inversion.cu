// CDFs as trapezoidal sums, and their inversion. Positions x are in units of a law's window, from 0 to 1.
// Each law has `queries` consecutive entries in the arrays of length n.
#include "complex.cuh"

struct Distribution {
    double cdf, density;
};

// F(x) = x + sum of terms[k - 1] sin(k pi x), and its derivative, by Horner's rule in exp(i pi x).
__device__ inline Distribution trapezoidal_sum(const double* terms, const i64* start, i64 law, double x) {
    Complex turn, sines = {0.0, 0.0}, cosines = {0.0, 0.0};
    sincospi(x, &turn.im, &turn.re);
    const double* own = terms + start[law];
    for (int k = int(start[law + 1] - start[law]); k >= 1; --k) {
        sines = (sines + own[k - 1]) * turn;
        cosines = (cosines + k * own[k - 1]) * turn;
    }
    return {x + sines.im, 1.0 + PI * cosines.re};
}

extern "C" __global__ void sum_series(i64 n, i64 queries, const double* terms, const i64* start,
                                      const double* x, double* out) {
    i64 i = thread_index();
    if (i < n) out[i] = trapezoidal_sum(terms, start, i / queries, x[i]).cdf;
}

// Batched searchsorted: the j in [0, columns - 2] with table[law, j] <= u < table[law, j + 1], or the nearer end.
extern "C" __global__ void search_rows(i64 n, i64 queries, i64 columns, const double* table, const double* u,
                                       i64* out) {
    i64 i = thread_index();
    if (i >= n) return;
    const double* row = table + i / queries * columns;
    i64 below = 0, above = columns - 1;
    while (above - below > 1) {
        i64 middle = (below + above) / 2;
        (row[middle] <= u[i] ? below : above) = middle;
    }
    out[i] = below;
}

// Moves x to the root of F(x) = u in [below, above]. Newton's method works on the logarithm of the nearer
// tail, which is close to linear; a step that leaves the bracket gives way to bisection.
extern "C" __global__ void refine_roots(i64 n, i64 queries, const double* terms, const i64* start,
                                        const double* u, const double* below, const double* above,
                                        double accuracy, double* x) {
    i64 i = thread_index();
    if (i >= n) return;
    double target = u[i], low = below[i], high = above[i], root = x[i];
    double side = target < 0.5 ? 1.0 : -1.0, wanted = fmin(target, 1.0 - target);
    for (int iteration = 0; iteration < MAX_NEWTON_STEPS; ++iteration) {
        Distribution at = trapezoidal_sum(terms, start, i / queries, root);
        double miss = at.cdf - target, tail = fmax(wanted + side * miss, 1e-300);
        (miss > 0.0 ? high : low) = root;
        double next = root - side * log(tail / wanted) * tail / at.density;
        bool done = fabs(miss) <= accuracy + 4e-16 * at.density;
        root = next > low && next < high ? next : done ? root : 0.5 * (low + high);
        if (done) break;
    }
    x[i] = root;
}
