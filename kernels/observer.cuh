// Step 4: from a path's state on each date to its prices, and to the statistics that contracts read.
#pragma once
#include "jumps.cuh"

// A path on one date. It knows nothing of rho, the rates or the sizes of jumps, so models that differ only in those can
// share it.
struct State {
    real x;         // 1 / V
    real integral;  // of V dt, from time 0
    real brownian;  // of sqrt(V) dW
    real noise;     // of sqrt(V) against the stock's own Brownian motion
    Jumped jumped;
};

// States as arrays of (step, path), each of which may be null.
struct Track {
    real *x, *integral, *brownian, *noise, *jump_count, *jump_normals, *jump_squares;
};

__device__ inline void save(Track track, i64 at, State state) {
    if (track.integral) track.integral[at] = state.integral, track.brownian[at] = state.brownian;
    if (track.x) track.x[at] = state.x;
    if (track.noise) track.noise[at] = state.noise;
    if (track.jump_count) track.jump_count[at] = state.jumped.count, track.jump_normals[at] = state.jumped.normals;
    if (track.jump_squares) track.jump_squares[at] = state.jumped.squares;
}

__device__ inline State restore(Track track, i64 at) {
    auto read = [at](const real* array) { return array ? array[at] : 0.0f; };
    Jumped jumped = {read(track.jump_count), read(track.jump_normals), read(track.jump_squares)};
    return {read(track.x), track.integral[at], track.brownian[at], read(track.noise), jumped};
}

struct __align__(16) Date {
    real step;            // the number of the step that ends on it
    real carry;           // log(forward / spot), less what makes up for the jumps
    real weight;          // in the mean
    real tilt;            // of the jumps so far, in `tilted_jumps`
};

// One way of looking at a path. The stock's own noise and the sizes of its jumps, up to the first `hidden_dates`
// dates, are integrated out, which leaves each price lognormal. `hidden_dates` is 0, 1 or n_dates.
struct Observer {
    const Date* dates;
    i64 n_dates, hidden_dates;
    double spot, rho, jump_mean, jump_volatility;
    double share, root_share;  // of the stock's variance that is its own: 1 - rho^2, and its root
    i64 sees_jumps;  // whether the jumps that were drawn count
    double levelling;  // the rate in `levelled_integral`
};

// Any may be null. Logarithms are of an expectation over the hidden noise, relative to the spot.
struct Outputs {
    // A row of `stride` values for each date, so that neighbouring threads write neighbouring values.
    i64 stride;
    real *spot, *variance, *integrated_variance, *log_prices;
    // One value a path, as a double in either precision, since payoffs and their sums are.
    double *final, *maximum, *minimum, *mean, *geometric_mean;  // logarithms
    double *above_minimum, *below_maximum;                      // `final` less those extremes
    double *hidden, *geometric_hidden;  // the log variance left in the final price, and in the geometric mean
    double *squared_returns;            // the expected sum of squared log returns from time 0
    double *squared_noise,
        *final_brownian;                // of `brownian`: the sum of its squared changes; its last value. Both or none
    double *quadratic_variation;        // the expected integral of V, and sum of squared jumps
    double *final_variance, *final_integral, *jump_count;
    double* levelled_integral;  // (1 - exp(-rate I)) / rate, which is the integral I itself at a rate of 0
    double* tilted_jumps;  // the log likelihood ratio of their times, for a model whose own time runs otherwise
    double *first, *first_hidden, *first_quadratic_variation;  // as on the last date, but on the first
    double* first_excess_noise;                                // `brownian` squared there, less its mean, the integral
};

// What a thread keeps from one date to the next. `median` is the median log price over the hidden noise.
struct Watch {
    bool is_brief;  // later dates add only to the extremes, the mean and the squared returns, as for most contracts
    real removed = 0.0f, hidden = 0.0f, log_price = 0.0f, median = 0.0f;
    real maximum = -1 / TINY, minimum = 1 / TINY;
    real sum = 0.0f, medians = 0.0f, weighted_hidden = 0.0f, squares = 0.0f, tilted = 0.0f;
};

__device__ inline Watch start_watch(Outputs out) {
    return {!(out.geometric_mean || out.squared_noise || out.tilted_jumps || out.stride)};
}

__device__ inline Jumped seen_jumps(Observer observer, State state) {
    return observer.sees_jumps ? state.jumped : Jumped{};
}

__device__ inline real quadratic_variation(Observer observer, State state) {
    Jumped jumped = seen_jumps(observer, state);
    real mean = observer.jump_mean, volatility = observer.jump_volatility;
    if (observer.hidden_dates) jumped.normals = 0.0f, jumped.squares = jumped.count;
    return state.integral + mean * fma(mean, jumped.count, 2.0f * volatility * jumped.normals) +
           volatility * volatility * jumped.squares;
}

__device__ inline void observe(Observer observer, Outputs out, Watch& watch, State state, int j, Date date, i64 i) {
    real rho = observer.rho, share = observer.share;
    real forward = fma(rho, state.brownian, fma(-0.5f * rho * rho, state.integral, date.carry));
    real own_variance = share * state.integral,
         noise = fma(real(observer.root_share), state.noise, -0.5f * own_variance);
    if (observer.sees_jumps) {
        Jumped jumped = state.jumped;
        real volatility = observer.jump_volatility, half = 0.5f * volatility * volatility;
        forward = fma(jumped.count, real(observer.jump_mean) + half, forward);
        noise = fma(volatility, jumped.normals, fma(jumped.count, -half, noise));
        own_variance = fma(jumped.count, half + half, own_variance);
    }
    if (j < observer.hidden_dates) watch.removed = noise, watch.hidden = own_variance;
    real log_price = forward + (noise - watch.removed), median = log_price - 0.5f * watch.hidden;

    watch.maximum = fmax(watch.maximum, log_price);
    watch.minimum = fmin(watch.minimum, log_price);
    if (out.mean) watch.sum = fma(date.weight, exp(log_price), watch.sum);
    if (out.squared_returns) watch.squares = fma(median - watch.median, median - watch.median, watch.squares);
    watch.log_price = log_price, watch.median = median;
    if (j > 0 && watch.is_brief) return;

    if (out.geometric_mean) {
        watch.medians += median;
        watch.weighted_hidden = fma(real(2 * (int(observer.n_dates) - j) - 1), watch.hidden, watch.weighted_hidden);
    }
    if (out.squared_noise) {  // kept in memory, since two more registers would cost every run a share of its threads
        real change = state.brownian - (j ? real(out.final_brownian[i]) : 0.0f);
        out.squared_noise[i] = fma(change, change, j ? real(out.squared_noise[i]) : 0.0f);
        out.final_brownian[i] = state.brownian;
    }
    watch.tilted = fma(date.tilt, state.jumped.count, watch.tilted);

    if (j == 0) {
        if (out.first) out.first[i] = log_price;
        if (out.first_hidden) out.first_hidden[i] = watch.hidden;
        if (out.first_quadratic_variation) out.first_quadratic_variation[i] = quadratic_variation(observer, state);
        if (out.first_excess_noise) out.first_excess_noise[i] = fma(state.brownian, state.brownian, -state.integral);
    }
    if (!out.stride) return;
    i64 at = j * out.stride + i;
    if (out.spot) out.spot[at] = real(observer.spot) * exp(log_price);
    if (out.variance) out.variance[at] = 1.0f / state.x;
    if (out.integrated_variance) out.integrated_variance[at] = state.integral;
    if (out.log_prices) out.log_prices[at] = log_price;
}

// `state` is that of the last date.
__device__ inline void conclude(Observer observer, Outputs out, Watch watch, State state, i64 i) {
    real share = 1.0f / real(observer.n_dates), geometric_hidden = watch.weighted_hidden * share * share;
    if (out.final) out.final[i] = watch.log_price;
    if (out.maximum) out.maximum[i] = watch.maximum;
    if (out.minimum) out.minimum[i] = watch.minimum;
    if (out.mean) out.mean[i] = log(fmax(watch.sum, real(TINY)));
    if (out.geometric_mean) out.geometric_mean[i] = fma(watch.medians, share, 0.5f * geometric_hidden);
    if (out.above_minimum) out.above_minimum[i] = watch.log_price - watch.minimum;
    if (out.below_maximum) out.below_maximum[i] = watch.log_price - watch.maximum;
    if (out.hidden) out.hidden[i] = watch.hidden;
    if (out.geometric_hidden) out.geometric_hidden[i] = geometric_hidden;
    if (out.squared_returns) out.squared_returns[i] = watch.squares + watch.hidden;
    if (out.jump_count) out.jump_count[i] = seen_jumps(observer, state).count;
    if (out.tilted_jumps) out.tilted_jumps[i] = watch.tilted;
    if (out.quadratic_variation) out.quadratic_variation[i] = quadratic_variation(observer, state);
    if (out.final_variance) out.final_variance[i] = 1.0f / state.x;
    if (out.final_integral) out.final_integral[i] = state.integral;
    real rate = observer.levelling;
    if (out.levelled_integral) out.levelled_integral[i] = rate ? -expm1(-rate * state.integral) / rate : state.integral;
}
