// Bessel ratios: alone, in the bounds of a law's window, and as the terms of its Fourier series.
#include "bessel.cuh"
#include "laws.cuh"

// Complex arrays hold n real parts, then n imaginary parts.
extern "C" __global__ void log_bessel_ratio(i64 n, const double* mu, const double* gap, const double* nu,
                                            const double* z, const double* log_z, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    Complex result = log_of(ratio({mu[i], mu[n + i]}, {gap[i], gap[n + i]}, denominator(nu[i], z[i], log_z[i])));
    out[i] = result.re;
    out[n + i] = result.im;
}

// Chernoff's bound: a point with at most exp(log_accuracy) below it (tilt > 0) or above it (tilt < 0).
__device__ inline double chernoff(Denominator base, double tilt, double log_accuracy) {
    double square = base.nu * base.nu + 2.0 * tilt, root = sqrt(fabs(square));
    Complex mu = {square < 0.0 ? 0.0 : root, square < 0.0 ? root : 0.0};
    return (log_accuracy - log_of(ratio(mu, {2.0 * tilt, 0.0}, base)).re) / tilt;
}

// Each law's plan, which is the last that starts at or below its z; its denominator; and its window.
extern "C" __global__ void find_windows(i64 n, double nu, const double* z, const double* log_z, i64 n_plans,
                                        const Plan* plans, double log_accuracy, Denominator* bases, Windows out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 below = 0, above = n_plans;
    while (above - below > 1) {
        i64 middle = (below + above) / 2;
        (plans[middle].log_z <= log_z[i] ? below : above) = middle;
    }
    Plan plan = plans[below];
    Denominator base = bases[i] = denominator(nu, z[i], log_z[i]);
    double low = fmax(chernoff(base, plan.lower_tilt, log_accuracy), 0.0);
    out.plan[i] = below, out.terms[i] = i64(plan.terms), out.low[i] = low;
    out.width[i] =
        plan.width > 0.0 ? plan.width : fmin(chernoff(base, plan.upper_tilt, log_accuracy), plan.ceiling) - low;
}

// The sine coefficients 2 Re[phi(omega) exp(-i omega low)] / (pi k), at omega = k pi / width, for k = 1, 2, ...
// TERM_BLOCK threads share a law, which has a row of `stride` values in `out`.
extern "C" __global__ void fourier_terms(i64 n, const Denominator* bases, Windows windows, i64 stride, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 law = i / TERM_BLOCK;
    Denominator base = bases[law];
    double spacing = PI / windows.width[law], low = windows.low[law];
    for (int k = int(i % TERM_BLOCK) + 1; k <= windows.terms[law]; k += TERM_BLOCK) {
        double omega = k * spacing;
        Complex gap = {0.0, -2.0 * omega};
        Ratio phi = ratio(complex_sqrt(gap + base.nu * base.nu), gap, base);
        out[law * stride + k - 1] = times_exp(phi, {0.0, -omega * low}).re * (2.0 / PI) / k;
    }
}

// A heavy tail as a sum of exponentials. Along the transform's branch cut, where the order is imaginary,
//     P(T > t) = -(1 / pi) integral over w > 0 of exp(-(nu^2 + w^2) t / 2) Im[I_iw(z) / I_nu(z)] 2w / (nu^2 + w^2).
// `nodes` has TAIL_NODES values of w for each plan, or zeros if it has no tail, and `factors` all that does not depend
// on z. Each law gets a row of the exponentials' weights.
extern "C" __global__ void tail_terms(i64 n, const Denominator* bases, Windows windows, const double* nodes,
                                      const double* factors, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 law = i / TAIL_NODES, node = TAIL_NODES * windows.plan[law] + i % TAIL_NODES;
    Denominator base = bases[law];
    double w = nodes[node], decay = 0.5 * (base.nu * base.nu + w * w), edge = windows.low[law] + windows.width[law];
    out[i] =
        w > 0.0 ? factors[node] * times_exp(ratio({0.0, w}, {-2.0 * decay, 0.0}, base), {-decay * edge, 0.0}).im : 0.0;
}
