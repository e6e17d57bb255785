// Whole paths in one pass: random numbers, the four steps of Baldeaux (2012) and what contracts read of them.
#include "observer.cuh"

// The constants of one time step, which gpu_threehalves/_sampling/grid.py explains.
struct __align__(16) Step {
    double scale, root_noncentrality, z_octave, z_offset, reversion, unused;
};

// The variance's model on a grid of dates.
struct Steps {
    const Step* each;
    const double* chi_square;
    double v0, kappa, epsilon;
};

// Step 1, for X = 1 / V. A table that is already noncentral needs no normal term.
__device__ inline double end_state(Step step, double x, StepScores s, const double* chi_square, bool noncentral) {
    double draw = piecewise(chi_square, score_position(s.chi_square) * VARIANCE_CELLS);
    double shifted = noncentral ? 0.0 : fma(step.root_noncentrality, sqrt(x), s.variance);
    return step.scale * fma(shifted, shifted, draw);
}

// One thread a path, with its state in registers across the dates. The states are also written to `track`, for other
// observers to read in `observe_paths`.
extern "C" __global__ void advance_paths(i64 n, Scores scores, QuantileTable table, Steps steps, JumpCounts jumps,
                                         Track track, Observer observer, Outputs out) {
    __shared__ __align__(16) double common_normals[COMMON_NORMAL_CELLS * ORDER];
    copy_common_normals(scores.normal, common_normals);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    double to_brownian = 1.0 / steps.epsilon;
    double pull = steps.kappa + 0.5 * steps.epsilon * steps.epsilon;
    Drawer drawer = start_drawing(scores, common_normals, i);
    Bridge bridge;
    Watch watch;
    State state = {1.0 / steps.v0, 0.0, 0.0, 0.0, {}};
    Date date = observer.dates[0];
    double log_x = log(state.x);

    for (int k = 0, j = 0, top = 0; k < scores.n_steps; ++k) {
        Step step = steps.each[k];
        StepScores s = step_scores(scores, drawer, bridge, top, k, i, n);

        state.x = end_state(step, state.x, s, steps.chi_square, scores.noncentral);
        double log_x_end = log(state.x), z_offset = fma(log_x + log_x_end, 0.5 / LN_2, step.z_offset);
        double root = 2.0 * to_brownian * root_quantile(table, i64(step.z_octave), z_offset, s.integral);
        double integral = root * root;
        state.integral += integral;
        state.brownian = fma((log_x - log_x_end) + fma(pull, integral, -step.reversion), to_brownian, state.brownian);
        state.noise = fma(root, s.stock, state.noise);
        log_x = log_x_end;

        if (jumps.each) jump(jumps, scores, drawer, k, state.jumped);
        if (track.integral) save(track, k * n + i, state);
        while (date.step == k) {
            observe(observer, out, watch, state, j, date, i);
            if (++j == observer.n_dates) {
                conclude(observer, out, watch, state, i);
                break;
            }
            date = observer.dates[j];
        }
    }
}

// Step 4 alone, on states that were kept.
extern "C" __global__ void observe_paths(i64 n, Track track, Observer observer, Outputs out) {
    i64 i = thread_index();
    if (i >= n) return;
    Watch watch;
    State state = {};
    for (int j = 0; j < observer.n_dates; ++j) {
        Date date = observer.dates[j];
        state = restore(track, i64(date.step) * n + i);
        observe(observer, out, watch, state, j, date, i);
    }
    conclude(observer, out, watch, state, i);
}

// The jumps alone, for the methods that move a batch as arrays. Only the jumps' part of `track` is given.
extern "C" __global__ void draw_jumps(i64 n, Scores scores, JumpCounts jumps, Track track) {
    __shared__ __align__(16) double common_normals[COMMON_NORMAL_CELLS * ORDER];
    copy_common_normals(scores.normal, common_normals);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    Drawer drawer = start_drawing(scores, common_normals, i);
    State state = {};
    for (int k = 0; k < scores.n_steps; ++k) {
        jump(jumps, scores, drawer, k, state.jumped);
        save(track, k * n + i, state);
    }
}
