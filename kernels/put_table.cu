// The value of a European put from any date on.
#include "tables.cuh"

// One term of an option's value on one date. gpu_threehalves/_formulas/put_table.py explains the table.
struct Remainder {
    double weight;
    double carry;                 // log(the forward / the price on this date)
    double coordinate;            // of the state, where the variance is 1
    double lowest, rows,
        first;  // its part of the table: the least coordinate, the rows of cells, and the first of them
    double blur, jump_variance;   // of log S: from jumps that are sure to come, and from those that may
};

struct PutTable {
    const double* cells;
    const Remainder* dates;  // (date, term)
    i64 terms;
    double power;          // the coordinate falls by this times log V
    double order, pull;    // the variance of log S is about log(1 + order exp(-coordinate)) / pull
};

__device__ inline double put_term(PutTable table, Remainder left, double log_moneyness, double fall) {
    double k = log_moneyness - left.carry, value = 1.0 - exp(-fmax(k, 0.0));
    if (left.rows == 0.0) return value;
    double y = (left.coordinate - fall - left.lowest) * (1.0 / PUT_ROW_HEIGHT);
    y = fmin(fmax(y, 0.0), left.rows * (1.0 - 1e-15));
    double variance = log1p(table.order * exp(-fma(y, PUT_ROW_HEIGHT, left.lowest))) / table.pull + left.blur;
    double widest = PUT_REACH * (1.0 + sqrt(variance + left.jump_variance)), deviation = sqrt(variance);
    double x = asinh(fmin(fmax(k, -widest), widest) / deviation) / asinh(widest / deviation);
    x = fmin(fmax(fma(x, 0.5, 0.5), 0.0), 1.0 - 1e-15) * PUT_COLUMNS;
    int row = int(y), column = int(x);
    const double* cell = table.cells + ORDER * Z_ORDER * ((i64(left.first) + row) * PUT_COLUMNS + column);
    return value + cell_2d(cell, x - column - 0.5, y - row - 0.5);
}

struct Strike {
    double log_moneyness, strike;  // the first is log(strike / spot)
};

// E[(strike - S)+] as (row, path), with a strike for each row. The states have as many rows, or else one for all.
extern "C" __global__ void european_puts(i64 n, PutTable table, i64 paths, const Strike* strikes, i64 n_states,
                                         const i64* date, const double* log_price, const double* variance,
                                         double* out) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 state = i % n_states;
    Strike strike = strikes[i / paths];
    const Remainder* terms = table.dates + table.terms * date[state];
    double log_moneyness = strike.log_moneyness - log_price[state], fall = table.power * log(variance[state]),
           total = 0.0;
    for (i64 j = 0; j < table.terms; ++j) {
        if (terms[j].weight > 0.0) total = fma(terms[j].weight, put_term(table, terms[j], log_moneyness, fall), total);
    }
    out[i] = strike.strike * total;
}
