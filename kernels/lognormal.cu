// Expectations over a lognormal variable.
#include "common.cuh"

__device__ inline double phi(double x) { return 0.5 * erfc(-0.7071067811865476 * x); }

extern "C" __global__ void normal_cdf(i64 n, const double* x, double* out) {
    i64 i = thread_index();
    if (i < n) out[i] = phi(x[i]);
}

// One claim on Y: it pays asset Y + cash where side log Y > side log_strike.
struct Claim {
    double log_strike, side, asset, cash;
};

// out[j, i] is the expectation of claim j, where Y is lognormal with mean exp(log_forward[i]) and log variance
// share * variance[i]. `variance` may be null, for zero. With a `bound`, the claim also needs
// side log Y > side bound[i].
extern "C" __global__ void black(i64 n, const double* log_forward, const double* variance, double share,
                                 const double* bound, i64 n_claims, const double* claims, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    double forward = exp(log_forward[i]), spread = variance ? sqrt(share * variance[i]) : 0.0;
    for (i64 j = 0; j < n_claims; ++j) {
        Claim claim = reinterpret_cast<const Claim*>(claims)[j];
        double trigger = claim.side * claim.log_strike, holding = claim.asset * forward;
        if (bound) trigger = fmax(trigger, claim.side * bound[i]);
        double distance = claim.side * log_forward[i] - trigger;
        double value = distance > 0.0 ? holding + claim.cash : 0.0;
        if (spread > 0.0) {
            double d = distance / spread, half = 0.5 * claim.side * spread;
            value = holding * phi(d + half) + claim.cash * phi(d - half);
        }
        out[j * n + i] = value;
    }
}

// Rows of out: E[Y], E[Y^(1/2)] and Re E[Y^(1/2 + i frequency)], for Y as in `black`.
extern "C" __global__ void powers(i64 n, const double* log_forward, const double* variance, double share,
                                  double frequency, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    double v = variance ? share * variance[i] : 0.0, root = exp(0.5 * log_forward[i]), sine, cosine;
    sincospi(log_forward[i] * (frequency / PI), &sine, &cosine);
    out[i] = root * root;
    out[n + i] = root * exp(-0.125 * v);
    out[2 * n + i] = root * exp(-(0.125 + 0.5 * frequency * frequency) * v) * cosine;
}
