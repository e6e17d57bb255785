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

// A heavy tail as a sum of exponentials. Along the transform's branch cut, where the order is imaginary,
//     P(T > t) = -(1 / pi) integral over w > 0 of exp(-(nu^2 + w^2) t / 2) Im[I_iw(z) / I_nu(z)] 2w / (nu^2 + w^2).
// A law's row of `tails` comes with TAIL_NODES values of w and then their quadrature weights, or with zeros if it has no
// tail. It leaves with the rates and weights that `distribution` in inversion.cu reads.
extern "C" __global__ void tail_terms(i64 n, double nu, const double* z, const double* log_z, const double* low,
                                      const double* width, double* tails) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 law = i / TAIL_NODES;
    double *node = tails + 2 * TAIL_NODES * law + i % TAIL_NODES, w = *node, sine, cosine;
    if (w == 0.0) return;
    double decay = 0.5 * (nu * nu + w * w), rate = decay * width[law];
    Complex ratio = log_ratio({0.0, w}, {-2.0 * decay, 0.0}, denominator(nu, z[law], log_z[law]));
    sincospi(ratio.im * (1.0 / PI), &sine, &cosine);
    double at_edge = exp(ratio.re - decay * (low[law] + width[law])) * sine * w / (-PI * decay);
    node[0] = rate;
    node[TAIL_NODES] *= at_edge / (1.0 - exp(-2.0 * rate));
}
