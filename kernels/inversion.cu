// CDFs as trapezoidal sums, and their inversion. Positions x are in units of a law's window, from 0 to 1, or
// beyond 1 in its tail.
#include "complex.cuh"

// A law has `counts` sine coefficients in its row of `terms`, and from `tail_terms` a row of `tails`, which may be
// null. Its plan has a row of the tail's `rates`, which are 0 if it has none. Queries come in rows of `queries`; row r
// asks law owner[r], or law r if `owner` is null.
struct Laws {
    const double* terms;
    i64 stride;
    const i64 *counts, *plan;
    const double *tails, *rates;
    i64 queries;
    const i64* owner;
};

// The points at which every CDF is tabulated are fixed shares of its window. So their sines are constants, and so are
// the exponentials of each plan's tail. gpu_threehalves/_sampling/plans.py gives the shapes.
struct Brackets {
    const double *points, *sines;
    i64 rows;
    const double* folds;
};

struct Distribution {
    double cdf, density;
};

__device__ inline i64 law_of(Laws laws, i64 i) { return laws.owner ? laws.owner[i / laws.queries] : i / laws.queries; }

// G(x) = x + sum of terms[k - 1] sin(k pi x), and its derivative, by Horner's rule in exp(i pi x).
__device__ inline Distribution trapezoidal_sum(Laws laws, i64 law, double x) {
    Complex turn, sines = {0.0, 0.0}, cosines = {0.0, 0.0};
    sincospi(x, &turn.im, &turn.re);
    const double* terms = laws.terms + laws.stride * law;
    for (int k = int(laws.counts[law]); k >= 1; --k) {
        sines = (sines + terms[k - 1]) * turn;
        cosines = (cosines + k * terms[k - 1]) * turn;
    }
    return {x + sines.im, 1.0 + PI * cosines.re};
}

// G is the CDF of the law folded into its window by reflection at both ends. Where the law reaches past the window,
// what was folded in is a geometric series for each exponential of the tail, and is taken out again. Beyond the
// window the same expression is the tail itself.
__device__ inline Distribution distribution(Laws laws, i64 law, double x) {
    Distribution at = x < 1.0 ? trapezoidal_sum(laws, law, x) : Distribution{1.0, 0.0};
    if (!laws.tails) return at;
    const double *rate = laws.rates + TAIL_NODES * laws.plan[law], *weight = laws.tails + TAIL_NODES * law;
    for (int j = 0; j < TAIL_NODES && rate[0] > 0.0; ++j) {
        double near = weight[j] * exp(-rate[j] * fabs(1.0 - x)), far = weight[j] * exp(-rate[j] * (1.0 + x));
        at.cdf -= near - far;
        at.density -= rate[j] * (far + (x < 1.0 ? near : -near));
    }
    return at;
}

extern "C" __global__ void sum_series(i64 n, Laws laws, const double* x, double* out) {
    i64 i = thread_index();
    if (i < n) out[i] = distribution(laws, law_of(laws, i), x[i]).cdf;
}

// All CDF tables, as (law, point): the product of the laws' coefficients and the constant matrices.
extern "C" __global__ void tabulate_cdfs(i64 n, Laws laws, Brackets brackets, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 law = i / BRACKETS, point = i % BRACKETS, plan = laws.plan[law];
    bool has_tail = laws.rates[TAIL_NODES * plan] > 0.0;
    const double *terms = laws.terms + laws.stride * law, *sines = brackets.sines + has_tail * brackets.rows * BRACKETS;
    double cdf = brackets.points[has_tail * BRACKETS + point];
    for (int k = 0; k < laws.counts[law]; ++k) cdf = fma(terms[k], sines[k * BRACKETS + point], cdf);
    for (int j = 0; has_tail && j < TAIL_NODES; ++j) {
        cdf = fma(laws.tails[TAIL_NODES * law + j], brackets.folds[(TAIL_NODES * plan + j) * BRACKETS + point], cdf);
    }
    out[i] = cdf;
}

// Batched searchsorted: the place of table[law, j], for the j in [0, columns - 2] with
// table[law, j] <= u < table[law, j + 1], or the nearer end.
extern "C" __global__ void search_rows(i64 n, Laws laws, i64 columns, const double* table, const double* u, i64* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 below = law_of(laws, i) * columns, above = below + columns - 1;
    while (above - below > 1) {
        i64 middle = (below + above) / 2;
        (table[middle] <= u[i] ? below : above) = middle;
    }
    out[i] = below;
}

// The root of F(x) = u, from the cell that `search_rows` found in a table of F at its plan's `grid`. Newton's method
// works on the logarithm of the nearer tail, which is close to linear; a step that leaves the bracket gives way to
// bisection.
extern "C" __global__ void refine_roots(i64 n, Laws laws, const double* u, const i64* cell, const double* grid,
                                        const double* table, double accuracy, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 law = law_of(laws, i), j = cell[i];
    const double* ends = grid + BRACKETS * laws.plan[law] + j % BRACKETS;
    double target = u[i], low = ends[0], high = ends[1];
    double root =
        fma(high - low, fmin(fmax((target - table[j]) / fmax(table[j + 1] - table[j], 1e-300), 0.0), 1.0), low);
    double side = target < 0.5 ? 1.0 : -1.0, wanted = fmin(target, 1.0 - target);
    for (int iteration = 0; iteration < MAX_NEWTON_STEPS; ++iteration) {
        Distribution at = distribution(laws, law, root);
        double miss = at.cdf - target, tail = fmax(wanted + side * miss, 1e-300);
        (miss > 0.0 ? high : low) = root;
        double next = root - side * log(tail / wanted) * tail / at.density;
        bool done = fabs(miss) <= accuracy + 4e-16 * at.density;
        root = next > low && next < high ? next : done ? root : 0.5 * (low + high);
        if (done) break;
    }
    out[i] = root;
}
