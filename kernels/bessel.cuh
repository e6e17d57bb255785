// log(I_mu(z) / I_nu(z)) for a complex order mu, a real order nu and z > 0.
//
// With w = sqrt(mu^2 + z^2), the uniform expansion (DLMF 10.41.3) is
//     log I_mu(z) = w - mu log((mu + w) / z) - log(2 pi w) / 2 + correction(mu).
// The leading terms are differenced in closed form. The correction comes from the expansion's own series
// where |w| is large, and from the power series (DLMF 10.25.2) elsewhere. z enters the logarithms only as
// log z, so it may underflow to zero.
#pragma once
#include "complex.cuh"

__device__ inline Complex debye_correction(Complex mu, Complex w) {
    Complex step = inverse(w), p = mu * step, p_squared = p * p, total = {0.0, 0.0};
#pragma unroll 1
    for (int k = DEBYE_TERMS - 1; k >= 0; --k) {
        Complex polynomial = {DEBYE[k * DEBYE_TERMS + k], 0.0};
        for (int j = k - 1; j >= 0; --j) polynomial = polynomial * p_squared + DEBYE[k * DEBYE_TERMS + j];
        total = total * step + polynomial;
    }
    return complex_log(total);
}

// log Gamma(x) - log(2 pi) / 2, for |x| > STIRLING_SHIFT (DLMF 5.11.1).
__device__ inline Complex stirling(Complex x) {
    Complex step = inverse(x), series = {0.0, 0.0};
    for (int k = sizeof(STIRLING) / sizeof(double) - 1; k >= 0; --k) series = series * (step * step) + STIRLING[k];
    return (x + -0.5) * complex_log(x) - x + series * step;
}

__device__ inline Complex series_correction(Complex mu, Complex w, double z) {
    Complex term = {1.0, 0.0}, total = term;
    for (int k = 1; modulus_squared(term) > 1e-34 * modulus_squared(total); ++k) {
        term = term * inverse(mu + k) * (0.25 * z * z / k);
        total = total + term;
    }
    for (int k = 1; k <= STIRLING_SHIFT; ++k) total = total * (mu + k);
    Complex leading = w - mu * complex_log((mu + w) * 0.5) - complex_log(w) * 0.5;
    return complex_log(total) - stirling(mu + (STIRLING_SHIFT + 1.0)) - leading;
}

__device__ inline Complex correction(Complex mu, Complex w, double z) {
    bool far = modulus_squared(w) >= DEBYE_RADIUS * DEBYE_RADIUS;
    return far ? debye_correction(mu, w) : series_correction(mu, w, z);
}

// What all ratios with one denominator share.
struct Denominator {
    double nu, z, w, arcsinh, correction;  // arcsinh is of nu / z
};

__device__ inline Denominator denominator(double nu, double z, double log_z) {
    double w = sqrt(nu * nu + z * z);
    double arcsinh = z > 1e-8 ? log1p((nu + nu * nu / (w + z)) / z) : log(nu + w) - log_z;
    return {nu, z, w, arcsinh, correction({nu, 0.0}, {w, 0.0}, z).re};
}

// `gap` is mu^2 - nu^2, which the caller has without cancellation.
__device__ inline Complex log_ratio(Complex mu, Complex gap, Denominator base) {
    Complex w = complex_sqrt(mu * mu + base.z * base.z);
    Complex w_change = gap * inverse(w + base.w), mu_change = gap * inverse(mu + (base.nu + 1e-100));
    Complex leading = w_change - mu_change * base.arcsinh -
                      mu * log_quotient(mu + w, base.nu + base.w, mu_change + w_change);
    return leading - log_quotient(w, base.w, w_change) * 0.5 + (correction(mu, w, base.z) + -base.correction);
}
