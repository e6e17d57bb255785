// Steps 1 to 3 of Baldeaux (2012), for one path on one date. docs/method.md derives both forms.
#pragma once
#include "observer.cuh"
#include "quantiles.cuh"

// The constants of one time step, which gpu_threehalves/_sampling/grid.py explains.
struct __align__(2 * sizeof(real)) Step {
    real scale, root_noncentrality, z_octave, z_offset, reversion, decay;
};

// The variance's model on a grid of dates.
struct Steps {
    const Step* by_step;
    const real* chi_square;  // its quantiles, less `centre`
    double centre, surplus;  // the second is the centre less 2 nu, and less the noncentrality that the table has in it
    double first_x, nu;
    double to_brownian, pull, inverse_pull;  // 1 / epsilon; kappa + epsilon^2 / 2; and 1 over that
};

// What a step has worked out on its way, which its derivatives need.
struct Move {
    real root;           // of the step's integral of V
    real shifted, draw;  // X_end is scale Y, where Y = shifted^2 + draw
    int z_octave;        // log2 z = z_octave + z_offset
    real z_offset;
    Quantile quantile;
    real typical, reach;  // in single precision alone: 2 nu T0, and sqrt(nu^2 + z^2)
};

#if SINGLE

// log x, to full relative accuracy even close to 1, for a caller that has x - 1 without cancellation.
__device__ inline float log_near_one(float x, float x_minus_one) {
    int exponent = (__float_as_int(x) - 0x3F3504F3) >> 23;  // leaves a mantissa within a factor sqrt(2) of 1
    float excess = exponent ? __int_as_float(__float_as_int(x) - exponent * (1 << 23)) - 1.0f : x_minus_one;
    float s = excess / (excess + 2.0f), square = s * s;
    float series = ((square * (2.0f / 9) + 2.0f / 7) * square + 2.0f / 5) * square + 2.0f / 3;
    return exponent * float(LN_2) + (s * (square * series - excess) + excess);
}

// What rounding has taken from the integral's sum (Kahan, 1965).
__device__ inline real first_memory(real) { return 0.0f; }

// X_end is scale Y, for Y a chi-square with the noncentrality lambda. The terms of step 3 nearly cancel, so they are
// measured from T0 = asinh(nu / z) / nu, at which they have the closed form -2 log B.
__device__ inline Move advance(Steps steps, Step step, QuantileTable table, StepNormals s, real draw, bool noncentral,
                               State& state, real& lost) {
    float nu = steps.nu, root_lambda = step.root_noncentrality * sqrt(state.x), lambda = root_lambda * root_lambda;
    float shifted = noncentral ? 0.0f : root_lambda + s.variance;
    float y = fma(shifted, shifted, draw + float(steps.centre));
    float gap = fma(s.variance, root_lambda + shifted, draw + float(steps.surplus));  // Y - lambda - 2 nu
    // As an increment, or the rounding of the constants would compound from step to step.
    float x_end = step.scale * y, increment = fma(step.decay, state.x, step.scale * (gap + 2.0f * nu));
    state.x = 2.0f * x_end > state.x ? state.x + increment : x_end;

    float z_squared = fmax(lambda * y, float(SMALLEST_Z_SQUARED)), reach = sqrt(fma(nu, nu, z_squared));
    float sum = nu + reach, ratio = 2.0f * nu * (sum / z_squared);
    float typical = log_near_one(1.0f + ratio, ratio) + step.reversion;
    float z_offset = 0.5f * __log2f(z_squared) + step.z_offset;
    Quantile quantile = look_up(table, 0, z_offset, s.integral);
    float excess = quantile.value;
    float change = fma(typical * excess, 2.0f + excess, -2.0f * log_near_one(y / sum, gap / (sum + lambda)));
    state.brownian = fma(change, float(steps.to_brownian), state.brownian);

    float root = sqrt(typical * float(steps.inverse_pull)) * (1.0f + excess);
    float added = fma(root, root, lost), before = state.integral;
    state.integral += added;
    lost = added - (state.integral - before);
    return {root, shifted, draw + float(steps.centre), 0, z_offset, quantile, typical, reach};
}

#else

// log X.
__device__ inline real first_memory(real x) { return log(x); }

__device__ inline Move advance(Steps steps, Step step, QuantileTable table, StepNormals s, real draw, bool noncentral,
                               State& state, real& log_x) {
    double shifted = noncentral ? 0.0 : fma(step.root_noncentrality, sqrt(state.x), s.variance);
    state.x = step.scale * fma(shifted, shifted, draw);

    double log_x_end = log(state.x), z_offset = fma(log_x + log_x_end, 0.5 / LN_2, step.z_offset);
    double to_brownian = steps.to_brownian, pull = steps.pull;
    Quantile quantile = look_up(table, int(step.z_octave), z_offset, s.integral);
    double root = 2.0 * to_brownian * quantile.value, integral = root * root;
    state.integral += integral;
    state.brownian = fma((log_x - log_x_end) + fma(pull, integral, -step.reversion), to_brownian, state.brownian);
    log_x = log_x_end;
    return {root, shifted, draw, int(step.z_octave), z_offset, quantile, 0.0, 0.0};
}

#endif

__device__ inline Place place_in_chi_square(StepNormals s) {
    return place_of_normal(s.chi_square, VARIANCE_CELLS / PANEL_CELLS);
}

// `memory` is what one step hands to the next beside the state. A table that is already noncentral needs no normal
// term.
__device__ inline Move take_step(Steps steps, int k, QuantileTable table, StepNormals s, bool noncentral, State& state,
                                 real& memory) {
    real draw = piecewise(steps.chi_square, place_in_chi_square(s));
    Move move = advance(steps, steps.by_step[k], table, s, draw, noncentral, state, memory);
    state.noise = fma(move.root, s.stock, state.noise);
    return move;
}
