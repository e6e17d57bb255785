// Routines of the pricing formula. They run only on the host, so they have no kernel: the code is in
// gpu_threehalves/_backends/cpu/routines/, and is declared here to be called and checked as the kernels are.
#pragma once
#include "common.cuh"

struct Diffusion {
    double nu, epsilon, rho, log_y;
};

extern "C" void diffusion_moments(i64 n, const i64* first_value, const Diffusion* laws, const double* s, double* out);

// What an integrand has beside its diffusion: the unit in which it is measured, and the jumps.
struct Integrand {
    double log_unit, jump_count, jump_mean, jump_volatility;
};

// The nodes of some panels, and the diffusion's moments there. Arrays are (part, panel, node).
struct Nodes {
    const i64* line;  // (panel,): the number of its integrand
    const double *s, *moments;
    const double* places;       // (node,), within (-1, 1)
    const double* to_legendre;  // (node, degree), in rows of LEGENDRE_ROW
};

// `measures` is (3, panel): the turn over a half-width, the size of the last two coefficients, and the largest's.
extern "C" void legendre_series(i64 n, Nodes nodes, const Integrand* integrands, i64 is_option, double* coefficients,
                                double* measures);

// Integrands as Legendre series on panels. Integral g has the panels first_panel[g] up to first_panel[g + 1], and the
// frequencies first_frequency[g] up to first_frequency[g + 1].
struct Panels {
    const i64 *first_panel, *first_frequency;
    const double *centre, *half;
    const double* turn;          // on a panel, the integrand is its series times exp(i turn (u - centre))
    const double* coefficients;  // (panel, degree, real and imaginary part)
};

extern "C" void oscillatory_integrals(i64 n, Panels panels, const double* frequency, double* out);
