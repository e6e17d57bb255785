// I_mu(z) / I_nu(z) for a complex order mu, a real order nu and z > 0.
//
// With w = sqrt(mu^2 + z^2), the uniform expansion (DLMF 10.41.3) is
//     log I_mu(z) = w - mu log((mu + w) / z) - log(2 pi w) / 2 + log debye_sum(mu).
// Where |w| is large, the leading terms of the two logarithms are differenced in closed form. Elsewhere the
// power series (DLMF 10.25.2) is used. Logarithms take log z and never z, which may underflow to zero.
#pragma once
#include "complex.cuh"

// A number as factor exp(exponent). Its small parts are multiplied, which spares their logarithms.
struct Ratio {
    Complex exponent, factor;
};

__device__ inline Complex log_of(Ratio a) { return a.exponent + complex_log(a.factor); }

__device__ inline Complex times_exp(Ratio a, Complex more) { return a.factor * complex_exp(a.exponent + more); }

// Each polynomial has real coefficients, so it is divided by the real quadratic that vanishes at p^2, and the linear
// remainder is evaluated. That takes half the work of Horner's rule (Knuth, 1997, section 4.6.4).
__device__ inline Complex debye_sum(Complex mu, Complex step) {
    Complex p = mu * step, p_squared = p * p, total = {0.0, 0.0};
    double trace = 2.0 * p_squared.re, norm = modulus_squared(p_squared);
    int terms = FEWEST_DEBYE_TERMS + int(DEBYE_REACH * sqrt(modulus_squared(step)));
#pragma unroll 1
    for (int k = terms - 1; k >= 0; --k) {
        double slope = 0.0, level = DEBYE[k * DEBYE_TERMS + k];
        for (int j = k - 1; j >= 0; --j) {
            double next = fma(trace, slope, level);
            level = fma(-norm, slope, DEBYE[k * DEBYE_TERMS + j]), slope = next;
        }
        total = total * step + (p_squared * slope + level);
    }
    return total;
}

// log Gamma(x) - log(2 pi) / 2, for |x| > SERIES_TERMS (DLMF 5.11.1).
__device__ inline Complex stirling(Complex x) {
    Complex step = inverse(x), series = {0.0, 0.0};
    for (int k = sizeof(STIRLING) / sizeof(double) - 1; k >= 0; --k) series = series * (step * step) + STIRLING[k];
    return (x + -0.5) * complex_log(x) - x + series * step;
}

// I_mu(z) sqrt(2 pi) / (z / 2)^mu. Over a common denominator the series needs no division, and its
// gamma function moves out to where Stirling's series holds.
__device__ inline Ratio power_series(Complex mu, double z) {
    int terms = SERIES_TERMS + int(SERIES_GROWTH * z);
    Complex total = {1.0, 0.0};
    double power = 1.0;
    for (int k = 1; k <= terms; ++k) {
        power *= 0.25 * z * z * INVERSES[k];
        total = total * (mu + k) + power;
    }
    return {stirling(mu + (terms + 1.0)) * -1.0, total};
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
        double correction = log(debye_sum({nu, 0.0}, {1.0 / w, 0.0}).re);
        return {nu, z, log_half_z, w, arcsinh, correction, correction + leading};
    }
    double series = log_of(power_series({nu, 0.0}, z)).re;
    return {nu, z, log_half_z, w, arcsinh, series - leading, series};
}

// `gap` is mu^2 - nu^2, which the caller has without cancellation.
__device__ inline Ratio ratio(Complex mu, Complex gap, Denominator base) {
    Complex w_squared = mu * mu + base.z * base.z, mu_change = gap * inverse(mu + (base.nu + 1e-100));
    if (modulus_squared(w_squared) < DEBYE_RADIUS * DEBYE_RADIUS * DEBYE_RADIUS * DEBYE_RADIUS) {
        Ratio series = power_series(mu, base.z);
        return {mu_change * base.log_half_z + (series.exponent + -base.series), series.factor};
    }
    Complex w = complex_sqrt(w_squared), w_change = gap * inverse(w + base.w);
    Complex leading = w_change - mu_change * base.arcsinh -
                      mu * log_quotient(mu + w, base.nu + base.w, mu_change + w_change);
    Complex step = inverse(w);
    return {leading + -base.correction, complex_sqrt(step * base.w) * debye_sum(mu, step)};
}
