// Whole paths, and their derivatives by the model's parameters with the normals held. docs/method.md derives them.
#include "step.cuh"

// How one parameter moves the constants of one step.
struct __align__(16) Shift {
    real reversion;
    real noncentrality;  // its logarithm, for a given X_start
    real nu, epsilon;    // the second in its logarithm
};

// One parameter that moves the variance. Its outputs are laid out like those by date in `Outputs`.
struct Direction {
    double start;  // how it moves v0
    real *spot, *variance, *integrated_variance;
};

struct Derivatives {
    i64 count;  // of directions, up to DIRECTIONS
    const Direction* directions;
    const Shift* shifts;  // (step, direction)
    // Like `Steps.chi_square`: its slope by nu, and for a noncentral table the quantile less its slope by log lambda.
    const real *chi_square_by_nu, *chi_square_rest;
    real* spot_by_rho;  // or null
};

// The derivatives of a path's state by one parameter, apart from epsilon's own place in steps 2 and 3.
struct Tangent {
    real log_x, integral, log_price;
};

// A step's partial derivatives by u = log lambda and by nu. The fall is u - log Y, and T is the scaled integral.
struct Partials {
    real fall_by_u, fall_by_nu, log_t_by_u, log_t_by_nu;
};

// `by_nu` is the table of the quantile table's slopes by nu. Its directory is null if no direction moves nu.
__device__ inline Partials partials_of(Move move, StepNormals s, Steps steps, QuantileTable by_nu, Derivatives asked) {
    Place place = place_in_chi_square(s);
    real inverse = 1.0f / fma(move.shifted, move.shifted, move.draw), fall_by_nu = 0.0f, at_one_z = 0.0f;
    real rest = fma(s.variance, move.shifted, move.draw);  // Y less its slope by u, without cancellation
    if (asked.chi_square_rest) rest = piecewise(asked.chi_square_rest, place);
    if (by_nu.directory) {
        fall_by_nu = -piecewise(asked.chi_square_by_nu, place) * inverse;
        Located at = locate(by_nu, move.z_octave, move.z_offset, s.integral);
        if (at.entry) at_one_z = cell_2d(at.cell, at.x, at.y);
    }
    real fall_by_u = rest * inverse, by_log_z = move.quantile.slope;
#if SINGLE
    float of_excess = 2.0f / (1.0f + move.quantile.value), of_typical = 2.0f / (move.reach * move.typical);
    by_log_z = fma(of_excess, by_log_z, -float(steps.nu) * of_typical);
    // The slope of log T0 is (tanh(t) / t - 1) / nu, with t = nu T0. On a short step that needs its series.
    float square = 0.25f * move.typical * move.typical, inverse_nu = 1.0 / steps.nu;
    float series = square * (((62.0f / 2835 * square - 17.0f / 315) * square + 2.0f / 15) * square - 1.0f / 3);
    at_one_z = fma(of_excess, at_one_z, move.typical < 0.5f ? series * inverse_nu : of_typical - inverse_nu);
#endif
    // log z is u less half the fall.
    real half = -0.5f * by_log_z;
    return {fall_by_u, fall_by_nu, fma(half, fall_by_u, by_log_z), fma(half, fall_by_nu, at_one_z)};
}

// As `advance_paths`, for an observer that hides nothing and writes all three arrays on the date of every step.
extern "C" __global__ __launch_bounds__(THREADS_A_BLOCK, SINGLE ? 3 : 2)
void differentiate_paths(i64 n, Normals normals, QuantileTable table, QuantileTable by_nu, Steps steps,
                         const double* v0, JumpCounts jumps, Observer observer, Outputs out, Derivatives asked) {
    NormalTable normal_table = share_normal_table(normals.normal_table);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    Drawer drawer = start_drawing(normals, normal_table, i);
    Bridge bridge;
    Words jump_words = {};
    Watch watch = start_watch(out);
    State state = {real(v0 ? 1.0 / v0[i] : steps.first_x), 0, 0, 0, {}};
    real memory = first_memory(state.x);
    int count = asked.count;
    Tangent tangents[DIRECTIONS] = {};
#pragma unroll
    for (int p = 0; p < DIRECTIONS; ++p)
        if (p < count) tangents[p].log_x = -state.x * real(asked.directions[p].start);
    real rho = observer.rho, root_share = observer.root_share, lean = observer.rho * steps.to_brownian;
    real of_integral = observer.rho * steps.to_brownian * steps.pull, inverse_nu = 1.0 / steps.nu;

    for (int k = 0, top = 0; k < normals.n_steps; ++k) {
        StepNormals s = step_normals(normals, drawer, bridge, top, k, i, n);
        Move move = take_step(steps, k, table, s, normals.noncentral, state, memory);
        if (jumps.by_step) jump(jumps, normals, drawer, k, jump_words, state.jumped);
        observe(observer, out, watch, state, k, observer.dates[k], i);

        // The step adds lean (fall + 2 nu T) - I / 2 + root_share sqrt(I) N to the log price.
        Partials by = partials_of(move, s, steps, by_nu, asked);
        real integral = move.root * move.root, pulled = of_integral * integral;
        real by_log_t = fma(real(0.5), fma(root_share * move.root, s.stock, -integral), pulled);
        real by_epsilon = state.integral - fma(rho, state.brownian, root_share * state.noise);
        i64 at = k * out.stride + i;
        real spot = out.spot[at], variance = out.variance[at];
#pragma unroll
        for (int p = 0; p < DIRECTIONS; ++p) {
            if (p >= count) break;
            Shift shift = asked.shifts[k * count + p];
            Tangent& moved = tangents[p];
            real u = moved.log_x + shift.noncentrality, fall = fma(by.fall_by_u, u, by.fall_by_nu * shift.nu);
            real log_t = fma(by.log_t_by_u, u, by.log_t_by_nu * shift.nu);
            moved.log_x -= shift.reversion + fall;
            moved.integral = fma(integral, log_t, moved.integral);
            moved.log_price += fma(lean, fall, fma(by_log_t, log_t, pulled * inverse_nu * shift.nu));
            Direction to = asked.directions[p];
            to.spot[at] = spot * fma(by_epsilon, shift.epsilon, moved.log_price);
            to.variance[at] = -variance * moved.log_x;
            to.integrated_variance[at] = fma(state.integral, -2.0f * shift.epsilon, moved.integral);
        }
        if (asked.spot_by_rho) asked.spot_by_rho[at] = spot * fma(-rho / root_share, state.noise, state.brownian);
    }
}
