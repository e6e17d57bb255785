// Walks along the dates of paths that have been built: to a stopping time, or through a strip of puts.
#include "common.cuh"

// Paths as arrays of (date, path). `variance` may be null.
struct Walk {
    const real *log_prices, *variance;
    i64 n_dates, paths;
};

// A rule stops a path on the first date with x <= lower or x >= upper, which are (rule, date). x is the log price plus
// `shift`. With `on_squares` it is the sum of the squared log returns instead, of which `shift` lengthens the first.
// With `regions`, as (rule, date, band, 2), x must also lie between the two values of the path's band of variance.
// That band is (log V - band_start) band_density, with both given for each date.
struct StoppingRules {
    const real *lower, *upper;
    double shift;
    i64 on_squares;
    const real *regions, *band_start, *band_density;
};

// Arrays of (rule, path), on the date of the stop, or else on the last. `variance` is null if the paths' is.
struct Stops {
    i64* date;
    double* crossed;  // 1 if the rule stopped the path, and otherwise 0
    double *log_price, *variance, *price;
    double* forward;  // for the last date
};

// One thread for each rule and path. `carry` has each date's forward over its price.
extern "C" __global__ void stop_paths(i64 n, Walk walk, StoppingRules rules, double spot, const double* carry,
                                      Stops out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 first = i / walk.paths * walk.n_dates, at = i % walk.paths;
    real shift = rules.shift, before = -shift, squares = 0.0f, log_price;
    bool crossed;
    int date = 0;
    for (;; ++date, at += walk.paths) {
        log_price = walk.log_prices[at];
        squares = fma(log_price - before, log_price - before, squares), before = log_price;
        real x = rules.on_squares ? squares : log_price + shift;
        crossed = x <= rules.lower[first + date] || x >= rules.upper[first + date];
        if (crossed && rules.regions) {
            real band = (log(walk.variance[at]) - rules.band_start[date]) * rules.band_density[date];
            const real* region =
                rules.regions + 2 * ((first + date) * BANDS + int(fmin(fmax(band, real(0)), real(BANDS - 1))));
            crossed = region[0] <= x && x <= region[1];
        }
        if (crossed || date == walk.n_dates - 1) break;
    }
    double price = spot * exp_near_one(log_price);
    out.date[i] = date, out.crossed[i] = crossed, out.log_price[i] = log_price;
    out.price[i] = price, out.forward[i] = price * carry[date];
    if (walk.variance) out.variance[i] = walk.variance[at];
}

// out[strike, path] is `units` times the sum over the dates of weights[date] (strikes[strike] - prices[date, path])+.
extern "C" __global__ void sum_puts(i64 n, i64 n_dates, i64 paths, const real* prices, const real* weights,
                                    const real* strikes, double units, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    real strike = strikes[i / paths], total = 0.0f;
    const real* price = prices + i % paths;
    for (int j = 0; j < n_dates; ++j, price += paths) total = fma(weights[j], fmax(strike - *price, real(0)), total);
    out[i] = units * total;
}
