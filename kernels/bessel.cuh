// log(I_mu(z) / I_nu(z)) for a complex order mu, a real order nu and z > 0.
//
// With w = sqrt(mu^2 + z^2), the uniform expansion (DLMF 10.41.3) is
//     log I_mu(z) = w - mu log((mu + w) / z) - log(2 pi w) / 2 + correction(mu).
// Where |w| is large, the leading terms of the two logarithms are differenced in closed form. Elsewhere the
// power series (DLMF 10.25.2) is used. Logarithms take log z and never z, which may underflow to zero.
#pragma once
#include "complex.cuh"

__device__ inline Complex debye_correction(Complex mu, Complex w) {
    Complex step = inverse(w), p = mu * step, p_squared = p * p, total = {0.0, 0.0};
    int terms = FEWEST_DEBYE_TERMS + int(DEBYE_REACH * sqrt(modulus_squared(step)));
#pragma unroll 1
    for (int k = terms - 1; k >= 0; --k) {
        Complex polynomial = {DEBYE[k * DEBYE_TERMS + k], 0.0};
        for (int j = k - 1; j >= 0; --j) polynomial = polynomial * p_squared + DEBYE[k * DEBYE_TERMS + j];
        total = total * step + polynomial;
    }
    return complex_log(total);
}

// log Gamma(x) - log(2 pi) / 2, for |x| > SERIES_TERMS (DLMF 5.11.1).
__device__ inline Complex stirling(Complex x) {
    Complex step = inverse(x), series = {0.0, 0.0};
    for (int k = sizeof(STIRLING) / sizeof(double) - 1; k >= 0; --k) series = series * (step * step) + STIRLING[k];
    return (x + -0.5) * complex_log(x) - x + series * step;
}

// log I_mu(z) - mu log(z / 2) + log(2 pi) / 2. Over a common denominator the series needs no division, and its
// gamma function moves out to where Stirling's series holds.
__device__ inline Complex power_series(Complex mu, double z) {
    int terms = SERIES_TERMS + int(SERIES_GROWTH * z);
    Complex total = {1.0, 0.0};
    double power = 1.0;
    for (int k = 1; k <= terms; ++k) {
        power *= 0.25 * z * z / k;
        total = total * (mu + k) + power;
    }
    return complex_log(total) - stirling(mu + (terms + 1.0));
}

// What all ratios with one denominator share. `correction` and `series` are log I_nu(z) in the two forms.
struct Denominator {
    double nu, z, log_half_z, w, arcsinh, correction, series;  // arcsinh is of nu / z
};

__device__ inline Denominator denominator(double nu, double z, double log_z) {
    double w = sqrt(nu * nu + z * z), log_half_z = log_z - LN_2, log_half_sum = log(0.5 * (nu + w));
    double arcsinh = z > 1e-8 ? log1p((nu + nu * nu / (w + z)) / z) : log_half_sum - log_half_z;
    double leading = w - nu * log_half_sum - 0.5 * log(w);
    if (w >= DEBYE_RADIUS) {
        double correction = debye_correction({nu, 0.0}, {w, 0.0}).re;
        return {nu, z, log_half_z, w, arcsinh, correction, correction + leading};
    }
    double series = power_series({nu, 0.0}, z).re;
    return {nu, z, log_half_z, w, arcsinh, series - leading, series};
}

// `gap` is mu^2 - nu^2, which the caller has without cancellation.
__device__ inline Complex log_ratio(Complex mu, Complex gap, Denominator base) {
    Complex w_squared = mu * mu + base.z * base.z, mu_change = gap * inverse(mu + (base.nu + 1e-100));
    if (modulus_squared(w_squared) < DEBYE_RADIUS * DEBYE_RADIUS * DEBYE_RADIUS * DEBYE_RADIUS) {
        return mu_change * base.log_half_z + (power_series(mu, base.z) + -base.series);
    }
    Complex w = complex_sqrt(w_squared), w_change = gap * inverse(w + base.w);
    Complex leading = w_change - mu_change * base.arcsinh -
                      mu * log_quotient(mu + w, base.nu + base.w, mu_change + w_change);
    return leading - log_quotient(w, base.w, w_change) * 0.5 + (debye_correction(mu, w) + -base.correction);
}
