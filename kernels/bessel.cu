// Bessel ratios, alone and as the terms of a Fourier series.
#include "bessel.cuh"

// Complex arrays hold n real parts, then n imaginary parts.
extern "C" __global__ void log_bessel_ratio(i64 n, const double* mu, const double* gap, const double* nu,
                                            const double* z, const double* log_z, double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    Complex result = log_ratio({mu[i], mu[n + i]}, {gap[i], gap[n + i]}, denominator(nu[i], z[i], log_z[i]));
    out[i] = result.re;
    out[n + i] = result.im;
}

// The sine coefficients 2 Re[phi(omega) exp(-i omega low)] / (pi k), at omega = k pi / width, of each law.
// TERM_BLOCK threads share a law, whose terms k = 1, 2, ... lie in out[start[law] : start[law + 1]].
extern "C" __global__ void fourier_terms(i64 n, double nu, const double* z, const double* log_z,
                                         const double* low, const double* width, const i64* start,
                                         double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 law = i / TERM_BLOCK, first = start[law];
    int terms = int(start[law + 1] - first);
    Denominator base = denominator(nu, z[law], log_z[law]);
    for (int k = int(i % TERM_BLOCK) + 1; k <= terms; k += TERM_BLOCK) {
        double omega = k * (PI / width[law]), sine, cosine;
        Complex gap = {0.0, -2.0 * omega};
        Complex log_phi = log_ratio(complex_sqrt(gap + nu * nu), gap, base);
        sincospi((log_phi.im - omega * low[law]) * (1.0 / PI), &sine, &cosine);
        out[first + k - 1] = exp(log_phi.re) * cosine * (2.0 / PI) / k;
    }
}
