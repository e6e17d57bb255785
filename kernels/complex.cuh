// Complex arithmetic, for moduli whose squares neither overflow nor underflow.
#pragma once
#include "common.cuh"

struct Complex {
    double re, im;
};

__device__ inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
__device__ inline Complex operator+(Complex a, double b) { return {a.re + b, a.im}; }
__device__ inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
__device__ inline Complex operator*(Complex a, double b) { return {a.re * b, a.im * b}; }
__device__ inline Complex operator*(Complex a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

__device__ inline double modulus_squared(Complex a) { return a.re * a.re + a.im * a.im; }

__device__ inline Complex inverse(Complex a) { return Complex{a.re, -a.im} * (1.0 / modulus_squared(a)); }

// The principal square root, for Re a > 0.
__device__ inline Complex complex_sqrt(Complex a) {
    double re = sqrt(0.5 * (sqrt(modulus_squared(a)) + a.re));
    return {re, 0.5 * a.im / re};
}

__device__ inline Complex complex_log(Complex a) { return {0.5 * log(modulus_squared(a)), atan2(a.im, a.re)}; }

__device__ inline Complex complex_exp(Complex a) {
    Complex turn;
    sincospi(a.im * (1.0 / PI), &turn.im, &turn.re);
    return turn * exp(a.re);
}

// log(a / base), given the difference a - base free of cancellation.
__device__ inline Complex log_quotient(Complex a, double base, Complex difference) {
    double scale = 1.0 / base;
    Complex t = difference * scale;
    double excess = 2.0 * t.re + modulus_squared(t);
    double re = fabs(excess) < 0.25 ? log1p(excess) : log(modulus_squared(a * scale));
    return {0.5 * re, atan2(a.im, a.re)};
}
