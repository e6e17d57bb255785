// Routines of the pricing formula. They run only on the host, so they have no kernel: the code is in
// gpu_threehalves/_backends/cpu/routines/, and is declared here to be called and checked as the kernels are.
#pragma once
#include "common.cuh"

struct Diffusion {
    double nu, epsilon, rho, log_y;
};

extern "C" void diffusion_moments(i64 n, i64 columns, const Diffusion* laws, const double* s, double* out);

// Integrands as Legendre series on panels. Integral g has the panels first_panel[g] up to first_panel[g + 1], and the
// frequencies first_frequency[g] up to first_frequency[g + 1].
struct Panels {
    const i64 *first_panel, *first_frequency;
    const double *centre, *half;
    const double* turn;          // on a panel, the integrand is its series times exp(i turn (u - centre))
    const double* coefficients;  // (panel, degree, real and imaginary part)
};

extern "C" void oscillatory_integrals(i64 n, Panels panels, const double* frequency, double* out);
