// Expectations over a price that is lognormal on each path, or a Poisson mixture of lognormals (Merton, 1976).
#include "common.cuh"

__device__ inline real phi(real x) { return 0.5f * erfc(real(-0.7071067811865476) * x); }

extern "C" __global__ void normal_cdf(i64 n, const double* x, double* out) {
    i64 i = thread_index();
    if (i < n) out[i] = phi(x[i]);
}

// What one number of jumps does to log Y.
struct __align__(16) JumpTerm {
    real probability, shift;
    real growth;  // exp(shift)
    real variance;
};

// Before any jumps, Y has the mean exp(log_forward) and this log variance, which may be null for zero.
struct Lognormal {
    const double *log_forward, *variance;
    const JumpTerm* terms;
    i64 n_terms;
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

// Of an event: E[Y; event] / exp(log_forward), and its probability.
struct Shares {
    real asset, cash;
};

// Black's formula, for the event that side log Y exceeds a trigger. `distance` is side log_forward less that trigger.
__device__ inline Shares beyond(Lognormal law, real side, real distance, real variance) {
    Shares total = {0.0f, 0.0f};
    for (int k = 0; k < law.n_terms; ++k) {
        JumpTerm term = law.terms[k];
        real moved = fma(side, term.shift, distance), spread = sqrt(variance + term.variance);
        real of_asset = moved > 0.0f, of_cash = of_asset;
        if (spread > 0.0f) {
            real d = moved / spread, half = 0.5f * side * spread;
            of_asset = phi(d + half), of_cash = phi(d - half);
        }
        total.asset = fma(term.probability * term.growth, of_asset, total.asset);
        total.cash = fma(term.probability, of_cash, total.cash);
    }
    return total;
}

// out[j, i] is the expectation of claim j on path i. Which side of a level a path is on is decided in double precision.
extern "C" __global__ void black(i64 n, Lognormal law, Corridor corridor, i64 n_claims, const Claim* claims,
                                 double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    double level = law.log_forward[i], forward = exp_near_one(level);
    real variance = law.variance ? real(law.variance[i]) : 0.0f;
    for (i64 j = 0; j < n_claims; ++j) {
        Claim claim = claims[j];
        real side = claim.side;
        bool up = side > 0.0f;
        const double *start = up ? corridor.floor : corridor.ceiling, *stop = up ? corridor.ceiling : corridor.floor;
        double start_shift = up ? corridor.floor_shift : corridor.ceiling_shift;
        double stop_shift = up ? corridor.ceiling_shift : corridor.floor_shift;
        double distance = claim.side * (level - claim.log_strike);
        if (start) distance = fmin(distance, claim.side * (level - (start[i] + start_shift)));
        Shares paid = beyond(law, side, distance, variance);
        if (stop) {
            double to_end = claim.side * (level - (stop[i] + stop_shift));
            Shares excess = to_end < distance ? beyond(law, side, to_end, variance) : paid;
            paid = {paid.asset - excess.asset, paid.cash - excess.cash};
        }
        out[j * n + i] = fma(claim.asset * forward, double(paid.asset), claim.cash * paid.cash);
    }
}

// The power Y^(1/2 + i frequency), with the factor and the phase that the jumps give its mean.
struct Wave {
    double frequency, size, phase;
};

__device__ inline double mean_of_wave(Wave wave, real level, real v) {
    real omega = wave.frequency, turns = fma(level, omega, real(wave.phase)) * real(1.0 / PI);
    return wave.size * exp_near_one(0.5f * level - (0.125f + 0.5f * omega * omega) * v) * cospi(turns);
}

// Rows of out: E[Y], and the real parts of the means of two waves.
extern "C" __global__ void powers(i64 n, Lognormal law, Wave slow, Wave fast, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    real level = law.log_forward[i], v = law.variance ? real(law.variance[i]) : 0.0f;
    out[i] = exp_near_one(level);
    out[n + i] = mean_of_wave(slow, level, v);
    out[2 * n + i] = mean_of_wave(fast, level, v);
}
