// Expectations over a lognormal variable.
#include "common.cuh"

__device__ inline double phi(double x) { return 0.5 * erfc(-0.7071067811865476 * x); }

extern "C" __global__ void normal_cdf(i64 n, const double* x, double* out) {
    i64 i = thread_index();
    if (i < n) out[i] = phi(x[i]);
}

// On each path, Y is lognormal with mean exp(log_forward) and this log variance, which may be null for zero.
struct Lognormal {
    const double *log_forward, *variance;
};

// One claim on Y: it pays asset Y + cash where side log Y > side log_strike.
struct Claim {
    double log_strike, side, asset, cash;
};

// Claims pay only where log Y lies between floor[i] + floor_shift and ceiling[i] + ceiling_shift. Either may be null.
struct Corridor {
    const double *floor, *ceiling;
    double floor_shift, ceiling_shift;
};

// Black's formula for what the claim pays where side log Y > trigger.
__device__ inline double beyond(Claim claim, double trigger, double log_forward, double forward, double spread) {
    double distance = claim.side * log_forward - trigger, holding = claim.asset * forward;
    if (spread == 0.0) return distance > 0.0 ? holding + claim.cash : 0.0;
    double d = distance / spread, half = 0.5 * claim.side * spread;
    return holding * phi(d + half) + claim.cash * phi(d - half);
}

// out[j, i] is the expectation of claim j on path i.
extern "C" __global__ void black(i64 n, Lognormal law, Corridor corridor, i64 n_claims, const Claim* claims,
                                 double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    double level = law.log_forward[i], forward = exp(level), spread = law.variance ? sqrt(law.variance[i]) : 0.0;
    for (i64 j = 0; j < n_claims; ++j) {
        Claim claim = claims[j];
        bool up = claim.side > 0.0;
        const double *start = up ? corridor.floor : corridor.ceiling, *stop = up ? corridor.ceiling : corridor.floor;
        double start_shift = up ? corridor.floor_shift : corridor.ceiling_shift;
        double stop_shift = up ? corridor.ceiling_shift : corridor.floor_shift;
        double trigger = claim.side * claim.log_strike;
        if (start) trigger = fmax(trigger, claim.side * (start[i] + start_shift));
        double value = beyond(claim, trigger, level, forward, spread);
        if (stop) {
            double end = claim.side * (stop[i] + stop_shift);
            value = end > trigger ? value - beyond(claim, end, level, forward, spread) : 0.0;
        }
        out[j * n + i] = value;
    }
}

// Rows of out: E[Y], E[Y^(1/2)] and Re E[Y^(1/2 + i frequency)].
extern "C" __global__ void powers(i64 n, Lognormal law, double frequency, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    double v = law.variance ? law.variance[i] : 0.0, root = exp(0.5 * law.log_forward[i]), sine, cosine;
    sincospi(law.log_forward[i] * (frequency / PI), &sine, &cosine);
    out[i] = root * root;
    out[n + i] = root * exp(-0.125 * v);
    out[2 * n + i] = root * exp(-(0.125 + 0.5 * frequency * frequency) * v) * cosine;
}
