// Fitting exercise rules, backwards through the dates (Longstaff and Schwartz, 2001). For each date, one kernel sums the
// regression of what waiting earned, one finds where exercise beats its fit, and one exercises the paths there.
// gpu_threehalves/_estimators/exercise_fit.py explains the method. A path's depth is how far log S is in the money.
#include "common.cuh"

// One date of one rule's schedule.
struct Stage {
    double step;        // the business time until the schedule's next date; below 0 if it lacks this one
    double is_endless;  // 1 if exercise beats waiting even deepest in the money
};

// One strike's rules, with the arrays of a few neighbouring dates.
struct Training {
    i64 paths, rules, parts;
    double side, log_strike, least_gain;
    double depth_unit, depth_spacing;       // the grid's depths are unit sinh(spacing j)
    const double *depths, *band_start, *band_width;  // the last two are (date,), in log V
    const Stage* stages;                    // (date, rule)
    const double *log_prices, *variance;    // (date, path)
    const double *gains, *grid_gains;       // from exercise, as (date, path) and (date, depth, level)
    const double *largest_gain, *survey;    // (date,), and the sums of `survey_paths`
    double *earned, *taken;                 // (rule, path): the gain under the rule so far, and 1 if on the latest date
    double* edge;                           // (rule, band): the depth at which exercise began on the latest date
    double* sums;                           // (rule, part, product)
    double* ends;                           // (rule, level, 2): the depths between which to exercise
    double* regions;                        // (date, rule, band, 2): the same for each band
};

__device__ inline double middle_level(const Training& fit, i64 date) {
    return fma(0.5 * BANDS, fit.band_width[date], fit.band_start[date]);
}

__device__ inline int band_of(const Training& fit, i64 date, double log_variance) {
    return int(fmin(fmax((log_variance - fit.band_start[date]) / fit.band_width[date], 0.0), BANDS - 1.0));
}

// One thread for each date and part. Of its paths that could gain, it counts those nearest each of the grid's depths.
// Then come their number, and the sums of log V and of its square, about the middle band. `out` starts from zeros.
extern "C" __global__ void survey_paths(i64 n, Training fit, i64 parts, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 date = i / parts;
    double *counts = out + i * RULE_SURVEY, count = 0.0, sum = 0.0, squares = 0.0;
    for (i64 at = date * fit.paths + i % parts; at < (date + 1) * fit.paths; at += parts) {
        if (fit.gains[at] <= fit.least_gain) continue;
        double depth = fmax(fit.side * (fit.log_prices[at] - fit.log_strike), 0.0);
        counts[int(fmin(asinh(depth / fit.depth_unit) / fit.depth_spacing + 0.5, RULE_DEPTHS - 1.0))] += 1.0;
        double level = log(fit.variance[at]) - middle_level(fit, date);
        count += 1.0, sum += level, squares = fma(level, level, squares);
    }
    counts[RULE_DEPTHS] = count, counts[RULE_DEPTHS + 1] = sum, counts[RULE_DEPTHS + 2] = squares;
}

// What brings a date's gains and log variances to a size of about 1.
struct Scales {
    double of_gain, centre, of_level;
};

__device__ inline Scales scales_of(const Training& fit, i64 date) {
    const double* sums = fit.survey + date * RULE_SURVEY + RULE_DEPTHS;
    double count = fmax(sums[0], 1.0), mean = sums[1] / count;
    double spread = sqrt(fmax(sums[2] / count - mean * mean, 0.0)) + 1e-9;
    return {1.0 / fmax(fit.largest_gain[date], fit.least_gain + TINY), middle_level(fit, date) + mean, 1.0 / spread};
}

// A cubic in the gain and log V, and two bends at the next date's boundary, which the price is so far `short_of`.
// There, what waiting gains starts with a slope and a curvature. The bends are their means after one normal move.
__device__ inline void regressors(Scales scales, double gain, double log_variance, double move, double short_of,
                                  double* out) {
    double x = fmin(gain * scales.of_gain, 1.0);
    double y = fmin(fmax((log_variance - scales.centre) * scales.of_level, -RULE_WIDEST), RULE_WIDEST);
    out[0] = 1.0, out[1] = y, out[2] = y * y, out[3] = y * y * y;
    out[4] = x, out[5] = x * y, out[6] = x * out[2], out[7] = x * x, out[8] = x * x * y, out[9] = x * x * x;
    double moves = short_of / move, inside = 0.5 * erfc(-0.7071067811865476 * moves);
    double beyond = fma(short_of, inside, 0.3989422804014327 * move * exp(-0.5 * moves * moves));
    out[10] = move * beyond, out[11] = fma(short_of, beyond, move * move * inside);
}

// One thread for each rule and part. It sums the products of the regressors and of what waiting earned, row by row.
extern "C" __global__ void sum_regression(i64 n, Training fit, i64 date) {
    i64 i = thread_index();
    if (i >= n) return;
    int rule = int(i / fit.parts);
    double step = fit.stages[date * fit.rules + rule].step, sums[RULE_PRODUCTS] = {};
    if (step < 0.0) return;
    Scales scales = scales_of(fit, date);
    for (int path = int(i % fit.parts); path < fit.paths; path += int(fit.parts)) {
        i64 at = date * fit.paths + path;
        if (fit.gains[at] <= fit.least_gain) continue;
        double log_variance = log(fit.variance[at]), depth = fit.side * (fit.log_prices[at] - fit.log_strike);
        double short_of = fit.edge[rule * BANDS + band_of(fit, date, log_variance)] - depth, row[RULE_TERMS + 1];
        regressors(scales, fit.gains[at], log_variance, sqrt(step * fit.variance[at]) + 1e-12, short_of, row);
        row[RULE_TERMS] = fit.earned[rule * fit.paths + path];
#pragma unroll
        for (int a = 0, k = 0; a < RULE_TERMS; ++a) {
#pragma unroll
            for (int b = a; b <= RULE_TERMS; ++b, ++k) sums[k] = fma(row[a], row[b], sums[k]);
        }
    }
#pragma unroll
    for (int k = 0; k < RULE_PRODUCTS; ++k) fit.sums[i * RULE_PRODUCTS + k] = sums[k];
}

// Solve the normal equations by elimination. A ridge holds the directions that are mostly rounding, and must not be
// large beside the bends, which are far smaller than the other regressors. Too few paths give only their mean.
__device__ inline void solve(const double* sums, double* coefficients) {
    double matrix[RULE_TERMS][RULE_TERMS + 1], count = sums[0], trace = 0.0;
    for (int a = 0, k = 0; a < RULE_TERMS; ++a) {
        coefficients[a] = 0.0;
        for (int b = a; b <= RULE_TERMS; ++b) matrix[a][b] = sums[k++];
        trace += a < RULE_TERMS - 2 ? matrix[a][a] : 0.0;
    }
    coefficients[0] = matrix[0][RULE_TERMS] / fmax(count, 1.0);
    if (count < RULE_FEWEST_PATHS) return;
#pragma unroll 1
    for (int a = 0; a < RULE_TERMS; ++a) {
        matrix[a][a] += RULE_RIDGE * trace * (a < RULE_TERMS - 2 ? 1.0 : matrix[a][a] / count + 1e-24);
    }
#pragma unroll 1
    for (int a = 0; a < RULE_TERMS; ++a) {
        for (int b = a + 1; b < RULE_TERMS; ++b) {
            double factor = matrix[a][b] / matrix[a][a];
            for (int c = b; c <= RULE_TERMS; ++c) matrix[b][c] -= factor * matrix[a][c];
        }
    }
#pragma unroll 1
    for (int a = RULE_TERMS - 1; a >= 0; --a) {
        double rest = matrix[a][RULE_TERMS];
        for (int b = a + 1; b < RULE_TERMS; ++b) rest -= matrix[a][b] * coefficients[b];
        coefficients[a] = rest / matrix[a][a];
    }
}

// One block for each rule. Its threads add up the parts' sums, and then one for each level of V walks down the depths.
// A polynomial swings, so it takes the interval in which exercise gains most over waiting, at the paths' own depths.
extern "C" __global__ void find_boundary(i64 n, Training fit, i64 date) {
    __shared__ double sums[RULE_PRODUCTS];
    int rule = blockIdx.x, level = threadIdx.x;
    Stage stage = fit.stages[date * fit.rules + rule];
    if (stage.step < 0.0) return;
    if (threadIdx.x < RULE_PRODUCTS) {
        double sum = 0.0;
        for (i64 part = 0; part < fit.parts; ++part) sum += fit.sums[(rule * fit.parts + part) * RULE_PRODUCTS + level];
        sums[level] = sum;
    }
    __syncthreads();
    if (level >= RULE_LEVELS) return;
    double coefficients[RULE_TERMS], share = level / (RULE_LEVELS - 1.0);
    solve(sums, coefficients);
    Scales scales = scales_of(fit, date);
    double log_variance = fma(share * BANDS, fit.band_width[date], fit.band_start[date]);
    double move = sqrt(stage.step * exp(log_variance)) + 1e-12;
    double edge = fit.edge[rule * BANDS + int(fma(share, BANDS - 1.0, 0.5))];
    double margin = 0.0, crossing = 0.0, sum = 0.0, lowest = 1 / TINY, best = -1.0, start = 0.0, near = 0.0, far = 0.0;
    bool is_ever = false;
    for (int j = -1; j < RULE_DEPTHS; ++j) {
        double next = 0.0;
        if (j + 1 < RULE_DEPTHS) {
            double gain = fit.grid_gains[(date * RULE_DEPTHS + j + 1) * RULE_LEVELS + level], row[RULE_TERMS];
            regressors(scales, gain, log_variance, move, edge - fit.depths[j + 1], row);
            for (int k = 0; k < RULE_TERMS; ++k) next = fma(coefficients[k], row[k], next);
            next = gain - fmax(next, fit.least_gain);
            double way = margin == next ? 0.0 : fmin(fmax(margin / (margin - next), 0.0), BELOW_ONE);
            if (j >= 0) crossing = fma(way, fit.depths[j + 1] - fit.depths[j], fit.depths[j]);
        }
        if (j >= 0) {
            is_ever |= margin > 0.0;
            sum = fma(margin, fit.survey[date * RULE_SURVEY + j] + 1e-6, sum);
            if (sum < lowest) lowest = sum, start = crossing;
            if (sum - lowest > best) best = sum - lowest, near = start, far = crossing;
        }
        margin = next;
    }
    double* ends = fit.ends + 2 * (rule * RULE_LEVELS + level);
    ends[0] = !is_ever ? 1.0 : stage.is_endless ? start : near;
    ends[1] = !is_ever ? 0.0 : stage.is_endless ? RULE_ENDLESS : far;
}

struct Interval {
    double near, far;  // the first is above the second where the rule never exercises
};

// A band's interval, from those of the levels on each side of it.
__device__ inline Interval interval_of(const double* ends, int band) {
    double place = (band + 0.5) * ((RULE_LEVELS - 1.0) / BANDS), share = place - floor(place);
    const double* below = ends + 2 * int(place);
    if (below[0] > below[1] || below[2] > below[3]) share = share > 0.5;
    return {fma(share, below[2] - below[0], below[0]), fma(share, below[3] - below[1], below[1])};
}

// The first band from this one on, in this direction, in which the rule exercises. It may lie beyond all bands.
__device__ inline int open_band(const double* ends, int band, int direction) {
    for (; band >= 0 && band < BANDS; band += direction) {
        Interval interval = interval_of(ends, band);
        if (interval.near < interval.far) break;
    }
    return band;
}

// One thread for each rule and path, of which there are more than bands. The first ones also record a band each.
extern "C" __global__ void exercise_paths(i64 n, Training fit, i64 date) {
    i64 i = thread_index();
    if (i >= n) return;
    int rule = int(i / fit.paths), path = int(i % fit.paths);
    if (fit.stages[date * fit.rules + rule].step < 0.0) return;
    const double* ends = fit.ends + 2 * rule * RULE_LEVELS;
    i64 at = date * fit.paths + path;
    bool is_taken = fit.gains[at] > fit.least_gain;
    if (is_taken) {
        Interval interval = interval_of(ends, band_of(fit, date, log(fit.variance[at])));
        double depth = fit.side * (fit.log_prices[at] - fit.log_strike);
        is_taken = interval.near <= depth && depth <= interval.far;
    }
    fit.taken[i] = is_taken;
    if (is_taken) fit.earned[i] = fit.gains[at];
    if (path >= BANDS) return;

    Interval own = interval_of(ends, path);
    double* region = fit.regions + 2 * ((date * fit.rules + rule) * BANDS + path);
    region[0] = own.near, region[1] = own.far;
    int below = open_band(ends, path, -1), above = open_band(ends, path, 1);
    if (below < 0 && above == BANDS) return;
    below = below < 0 ? above : below, above = above == BANDS ? below : above;
    double low = interval_of(ends, below).near, high = interval_of(ends, above).near;
    fit.edge[rule * BANDS + path] = fma((path - below) / fmax(double(above - below), 1.0), high - low, low);
}
