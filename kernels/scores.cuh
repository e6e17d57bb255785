// The normal scores that drive a path, made one step at a time.
#pragma once
#include "random.cuh"

// A rotation that splits a combination of drivers in two, as in a Brownian bridge.
struct __align__(2 * sizeof(real)) Turn {
    real cosine, sine;
};

// The scores of one batch. Thread i has point first_point + i % points of replicate first_row + i / points.
// Sobol dimensions are numbered here in the order in which a path comes to need them: see `sobol_scores`.
struct Scores {
    u64 seed, replicates, first_point, first_row;
    i64 points, n_steps;
    i64 with_stock;  // whether the stock's own driver is drawn
    i64 noncentral;  // one Sobol step, whose X_end comes from a single score
    const double* normal;
    i64 dimensions;
    const u64* keys;    // (row, dimension, 2), from `prepare_sobol`; null for pseudo-random numbers
    const word* digits;  // (dimension, point), likewise
    const Turn* turns;  // one for each dimension
    double widening;    // multiplies the scores of a noncentral step
    double* weight;     // where their likelihood ratio goes, or null
    const real* drawn;  // (step, driver, path) if `draw_scores` has made them already, or null
};

struct StepScores {
    real variance, chi_square, integral, stock;
};

// One thread's place in the scores.
struct Drawer {
    NormalTable normal;
    u64 path;
    const u64* key;  // of the next dimension, as are the rest
    const word* digits;
    const Turn* turn;
};

// The halves of the Brownian bridges that are still to come, the nearest on top.
struct Bridge {
    real variance[BRIDGE_DEPTH], stock[BRIDGE_DEPTH];
    int end[BRIDGE_DEPTH];
};

__device__ inline Drawer start_drawing(Scores scores, NormalTable normal, i64 i) {
    i64 row = i / scores.points, point = i % scores.points;
    u64 path = (scores.first_point + point) * scores.replicates + scores.first_row + row;
    if (!scores.keys) return {normal, path, nullptr, nullptr, nullptr};
    return {normal, path, scores.keys + 2 * scores.dimensions * row, scores.digits + point, scores.turns};
}

// The score of the next dimension. One that the Sobol sequence lacks has a key of (4 step + driver, 0).
__device__ inline real next_score(Scores scores, Drawer& drawer) {
    const u64* pair = static_cast<const u64*>(__builtin_assume_aligned(drawer.key, 16));
    Words key = {pair[0], pair[1]};
    word bits = scramble(*drawer.digits, key);
    if (key.second == 0) {
        Words words = philox(scores.seed, drawer.path, u32(key.first >> 1), PATH_STREAM);
        bits = top_of(key.first & 1 ? words.second : words.first);
    }
    drawer.key += 2;
    drawer.digits += scores.points;
    ++drawer.turn;
    return normal_score(drawer.normal, bits);
}

// Leaves the first part in `total`, and returns the second.
__device__ inline real split(real& total, Turn turn, real score) {
    real second = turn.sine * total - turn.cosine * score;
    total = turn.cosine * total + turn.sine * score;
    return second;
}

// The bridges are walked depth first, so that a path holds one pending half for each level and not all its scores.
// `top` counts the pending halves.
__device__ inline StepScores sobol_scores(Scores scores, Drawer& drawer, Bridge& bridge, int& top, int k) {
    StepScores s = {};
    int end = int(scores.n_steps);
    if (k == 0) {
        s.variance = next_score(scores, drawer);
        if (scores.with_stock) s.stock = next_score(scores, drawer);
    } else {
        --top;
        s.variance = bridge.variance[top], s.stock = bridge.stock[top], end = bridge.end[top];
    }
    for (; end - k > 1; end = (k + end) / 2, ++top) {
        Turn turn = *drawer.turn;
        bridge.end[top] = end;
        bridge.variance[top] = split(s.variance, turn, next_score(scores, drawer));
        bridge.stock[top] = scores.with_stock ? split(s.stock, turn, next_score(scores, drawer)) : 0.0f;
    }
    Turn turn = *drawer.turn;
    s.integral = split(s.variance, turn, next_score(scores, drawer));
    turn = *drawer.turn;
    s.chi_square = split(s.variance, turn, next_score(scores, drawer));
    return s;
}

// The paper's net: one coordinate for X_end, one for the integral, and one for the stock where it is needed.
__device__ inline StepScores noncentral_scores(Scores scores, Drawer& drawer, i64 i) {
    StepScores s = {};
    s.chi_square = next_score(scores, drawer);
    s.integral = next_score(scores, drawer);
    if (scores.with_stock) s.stock = next_score(scores, drawer);
    if (scores.weight) {
        real widening = scores.widening, square = widening * widening;
        scores.weight[i] = square * exp(0.5f * (1 - square) * (s.chi_square * s.chi_square + s.integral * s.integral));
        s.chi_square *= widening, s.integral *= widening;
    }
    return s;
}

__device__ inline StepScores pseudo_scores(Scores scores, Drawer drawer, u32 k) {
#if SINGLE
    Words a = philox(scores.seed, drawer.path, k, PATH_STREAM);
    word bits[] = {word(a.first), top_of(a.first), word(a.second), top_of(a.second)};
#else
    Words a = philox(scores.seed, drawer.path, 2 * k, PATH_STREAM);
    Words b = philox(scores.seed, drawer.path, 2 * k + 1, PATH_STREAM);
    word bits[] = {a.first, a.second, b.first, b.second};
#endif
    return {normal_score(drawer.normal, bits[0]), normal_score(drawer.normal, bits[1]),
            normal_score(drawer.normal, bits[2]), scores.with_stock ? normal_score(drawer.normal, bits[3]) : 0.0f};
}

// The scores of step k, for path i of n. Steps must be taken in order.
__device__ inline StepScores step_scores(Scores scores, Drawer& drawer, Bridge& bridge, int& top, int k, i64 i, i64 n) {
    if (scores.drawn) {
        const real* own = scores.drawn + DRIVERS * n * k + i;
        return {scores.noncentral ? 0.0f : own[0], own[n], own[2 * n], scores.with_stock ? own[3 * n] : 0.0f};
    }
    if (!scores.keys) return pseudo_scores(scores, drawer, k);
    return scores.noncentral ? noncentral_scores(scores, drawer, i) : sobol_scores(scores, drawer, bridge, top, k);
}
