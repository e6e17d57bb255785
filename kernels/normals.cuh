// The normals that drive a path, made one step at a time.
#pragma once
#include "random.cuh"

// A rotation that splits a combination of drivers in two, as in a Brownian bridge.
struct __align__(2 * sizeof(real)) Turn {
    real cosine, sine;
};

// The normals of one batch. Thread i has point first_point + i % points of replicate first_replicate + i / points.
// Sobol dimensions are numbered here in the order in which a path comes to need them: see `sobol_normals`.
// Keep it within 128 bytes. NVRTC copies a larger struct through memory, which costs a step 7% more instructions.
struct Normals {
    u64 seed, replicates, first_point, first_replicate;
    i64 points, n_steps;
    i64 with_stock;  // whether the stock's own driver is drawn
    i64 noncentral;  // one Sobol step, whose X_end comes from a single normal
    const double* normal_table;
    i64 dimensions;
    const u64* keys;    // (replicate, dimension, 2), from `prepare_sobol`; null for pseudo-random numbers
    const word* digits;  // (dimension, point), likewise
    const Turn* turns;  // one for each dimension
    double* weight;  // unless it is null, a noncentral step's normals are widened, and their likelihood ratio goes here
    const real* drawn;  // (step, driver, path) if an earlier kernel has made them already, or null
    real* kept;         // where to keep them for later kernels, or null. Drivers that are not used are left unset
};

struct StepNormals {
    real variance, chi_square, integral, stock;
};

// One thread's place in the normals.
struct Drawer {
    NormalTable normal_table;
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

__device__ inline Drawer start_drawing(Normals normals, NormalTable normal_table, i64 i) {
    i64 replicate = i / normals.points, point = i % normals.points;
    u64 path = (normals.first_point + point) * normals.replicates + normals.first_replicate + replicate;
    if (!normals.keys) return {normal_table, path, nullptr, nullptr, nullptr};
    const u64* keys = normals.keys + 2 * normals.dimensions * replicate;
    return {normal_table, path, keys, normals.digits + point, normals.turns};
}

// The normal of the next dimension. One that the Sobol sequence lacks has a key of (4 step + driver, 0).
__device__ inline real next_normal(Normals normals, Drawer& drawer) {
    const u64* pair = static_cast<const u64*>(__builtin_assume_aligned(drawer.key, 16));
    Words key = {pair[0], pair[1]};
    word bits = scramble(*drawer.digits, key);
    if (key.second == 0) {
        Words words = philox(normals.seed, drawer.path, u32(key.first >> 1), PATH_STREAM);
        bits = top_of(key.first & 1 ? words.second : words.first);
    }
    drawer.key += 2;
    drawer.digits += normals.points;
    ++drawer.turn;
    return normal_quantile(drawer.normal_table, bits);
}

// Leaves the first part in `total`, and returns the second.
__device__ inline real split(real& total, Turn turn, real normal) {
    real second = turn.sine * total - turn.cosine * normal;
    total = turn.cosine * total + turn.sine * normal;
    return second;
}

// The bridges are walked depth first, so that a path holds one pending half for each level and not all its normals.
// `top` counts the pending halves.
__device__ inline StepNormals sobol_normals(Normals normals, Drawer& drawer, Bridge& bridge, int& top, int k) {
    StepNormals s = {};
    int end = int(normals.n_steps);
    if (k == 0) {
        s.variance = next_normal(normals, drawer);
        if (normals.with_stock) s.stock = next_normal(normals, drawer);
    } else {
        --top;
        s.variance = bridge.variance[top], s.stock = bridge.stock[top], end = bridge.end[top];
    }
    for (; end - k > 1; end = (k + end) / 2, ++top) {
        Turn turn = *drawer.turn;
        bridge.end[top] = end;
        bridge.variance[top] = split(s.variance, turn, next_normal(normals, drawer));
        bridge.stock[top] = normals.with_stock ? split(s.stock, turn, next_normal(normals, drawer)) : 0.0f;
    }
    Turn turn = *drawer.turn;
    s.integral = split(s.variance, turn, next_normal(normals, drawer));
    turn = *drawer.turn;
    s.chi_square = split(s.variance, turn, next_normal(normals, drawer));
    return s;
}

// The paper's net: one coordinate for X_end, and one each for the integral and the stock where they are needed.
__device__ inline StepNormals noncentral_normals(Normals normals, Drawer& drawer, i64 i) {
    StepNormals s = {};
    s.chi_square = next_normal(normals, drawer);
    if (normals.dimensions > 1) s.integral = next_normal(normals, drawer);
    if (normals.with_stock) s.stock = next_normal(normals, drawer);
    if (normals.weight) {
        real widening = WIDENING, square = widening * widening, volume = normals.dimensions > 1 ? square : widening;
        normals.weight[i] = volume * exp(0.5f * (1 - square) * (s.chi_square * s.chi_square + s.integral * s.integral));
        s.chi_square *= widening, s.integral *= widening;
    }
    return s;
}

__device__ inline StepNormals pseudo_normals(Normals normals, Drawer drawer, u32 k) {
#if SINGLE
    Words a = philox(normals.seed, drawer.path, k, PATH_STREAM);
    word bits[] = {word(a.first), top_of(a.first), word(a.second), top_of(a.second)};
#else
    Words a = philox(normals.seed, drawer.path, 2 * k, PATH_STREAM);
    Words b = philox(normals.seed, drawer.path, 2 * k + 1, PATH_STREAM);
    word bits[] = {a.first, a.second, b.first, b.second};
#endif
    return {normal_quantile(drawer.normal_table, bits[0]), normal_quantile(drawer.normal_table, bits[1]),
            normal_quantile(drawer.normal_table, bits[2]),
            normals.with_stock ? normal_quantile(drawer.normal_table, bits[3]) : 0.0f};
}

// The normals of step k, for path i of n. Steps must be taken in order.
__device__ inline StepNormals step_normals(Normals normals, Drawer& drawer, Bridge& bridge, int& top, int k, i64 i,
                                           i64 n) {
    if (normals.drawn) {
        const real* row = normals.drawn + DRIVERS * n * k + i;
        return {normals.noncentral ? 0.0f : row[0], row[n], row[2 * n], normals.with_stock ? row[3 * n] : 0.0f};
    }
    StepNormals s = !normals.keys        ? pseudo_normals(normals, drawer, k)
                    : normals.noncentral ? noncentral_normals(normals, drawer, i)
                                         : sobol_normals(normals, drawer, bridge, top, k);
    if (normals.kept) {
        real* row = normals.kept + DRIVERS * n * k + i;
        if (!normals.noncentral) row[0] = s.variance;
        row[n] = s.chi_square, row[2 * n] = s.integral;
        if (normals.with_stock) row[3 * n] = s.stock;
    }
    return s;
}
