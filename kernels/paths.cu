// Whole paths in one pass: random numbers, the four steps of Baldeaux (2012) and the output.
#include "scores.cuh"

// The constants of one time step, as in gpu_threehalves/_sampling/grid.py.
struct Step {
    double scale, root_noncentrality, z_octave, z_offset, reversion, carry;
};
static_assert(sizeof(Step) == STEP_FIELDS * sizeof(double), "Step must match layout.py");

struct Scores {
    double variance, chi_square, integral, stock;
};

__device__ inline Scores pseudo_scores(const double* normal, u64 seed, u64 path, u32 step) {
    Words a = philox(seed, path, 2 * step, PATH_STREAM), b = philox(seed, path, 2 * step + 1, PATH_STREAM);
    return {normal_score(normal, a.first), normal_score(normal, a.second), normal_score(normal, b.first),
            normal_score(normal, b.second)};
}

// Step 1, for X = 1 / V. A table that is already noncentral needs no normal term.
__device__ inline double end_state(Step step, double x, Scores scores, const double* chi_square, bool noncentral) {
    double draw = piecewise(chi_square, score_position(scores.chi_square) * VARIANCE_CELLS);
    double shifted = noncentral ? 0.0 : fma(step.root_noncentrality, sqrt(x), scores.variance);
    return step.scale * fma(shifted, shifted, draw);
}

// One thread a path, numbered as in draw_scores, with its state in registers across the dates.
// `scores` is room for a path's Sobol scores, all of which the bridge needs at once; it is null for pseudo-random
// numbers, which are made step by step. Each output is null or has a row of `stride` values for each step, so
// that neighbouring threads write neighbouring values. log_spot and log_forward are relative to the spot;
// log_forward is of E[S | the variance path].
extern "C" __global__ void advance_paths(i64 n, i64 points, u64 first_point, u64 first_row, u64 replicates, u64 seed,
                                         i64 dimensions, i64 sobol_dimensions, const u64* directions,
                                         const i64* slots, const double* rotations,
                                         const double* __restrict__ normal, double widening, double* weight,
                                         double* scores, i64 n_steps, const double* __restrict__ steps,
                                         const double* __restrict__ chi_square, i64 noncentral,
                                         const i64* __restrict__ directory, i64 first_panel, i64 panels,
                                         const double* __restrict__ cells, i64* missing,
                                         double spot_start, double v0, double kappa, double epsilon, double rho,
                                         i64 stride, double* spot, double* variance, double* integrated_variance,
                                         double* log_spot, double* log_forward) {
    i64 i = thread_index();
    if (i >= n) return;
    u64 replicate = first_row + i / points, point = first_point + i % points, path = point * replicates + replicate;
    if (scores) {
        ScorePlan plan = {seed, replicates, dimensions, sobol_dimensions, directions, slots, rotations, normal, widening};
        double ratio = draw_path(plan, replicate, point, scores + i, n);
        if (weight) weight[i] = ratio;
    }
    QuantileTable table = {directory, first_panel, panels, cells, missing};
    bool needs_stock = spot || log_spot;
    double to_integral = 4.0 / (epsilon * epsilon), pull = kappa + 0.5 * epsilon * epsilon;
    double leverage = rho / epsilon, independent = (1.0 - rho) * (1.0 + rho);
    double x = 1.0 / v0, log_x = log(x), total = 0.0, forward = 0.0, noise = 0.0;

    for (int k = 0; k < n_steps; ++k) {
        Step step = reinterpret_cast<const Step*>(steps)[k];
        Scores s;
        if (scores) {
            const double* own = scores + 4 * n * k + i;
            s = {noncentral ? 0.0 : own[0], own[n], own[2 * n], needs_stock ? own[3 * n] : 0.0};
        } else {
            s = pseudo_scores(normal, seed, path, k);
        }

        x = end_state(step, x, s, chi_square, noncentral);
        double log_x_end = log(x);
        double z_offset = fma(log_x + log_x_end, 0.5 / LN_2, step.z_offset);
        double integral = to_integral * table_quantile(table, i64(step.z_octave), z_offset, s.integral);
        double brownian = (log_x - log_x_end) + fma(pull, integral, -step.reversion);  // times epsilon
        forward += fma(leverage, brownian, fma(-0.5 * rho * rho, integral, step.carry));
        if (needs_stock) noise += fma(sqrt(independent * integral), s.stock, -0.5 * independent * integral);
        total += integral;
        log_x = log_x_end;

        i64 at = k * stride + i;
        if (spot) spot[at] = spot_start * exp(forward + noise);
        if (variance) variance[at] = 1.0 / x;
        if (integrated_variance) integrated_variance[at] = total;
        if (log_spot) log_spot[at] = forward + noise;
        if (log_forward) log_forward[at] = forward;
    }
}
