// Compound Poisson jumps, in standard units: their mean and volatility are applied where a path is observed.
#pragma once
#include "normals.cuh"

struct __align__(16) JumpStep {
    real mode, at_mode;   // the most likely count, and where `tails` has the probability of exceeding it
    real any, chance;     // the probability of a jump in this step, and from its start to the end of the last
};

// `by_step` is null in a model without jumps. With `at_least_one`, paths are drawn given that they jump at some time.
struct JumpCounts {
    const JumpStep* by_step;
    const real* tails;
    i64 at_least_one, with_squares;
};

// Of all jumps so far: their number, and the sums of their normals and of those normals' squares.
struct Jumped {
    real count, normals, squares;
};

// The word that decides step k's count. Sobol runs have the same in both precisions, and so the same paths. In other
// runs in single precision, one call of Philox serves four steps, in a stream that they have no other use for.
__device__ inline word count_word(Normals normals, Drawer drawer, u32 k, Words& left) {
    if (!SINGLE || normals.keys) return top_of(philox(normals.seed, drawer.path, k, JUMP_STREAM).first);
    if (k % 4 == 0) left = philox(normals.seed, drawer.path, k, SCRAMBLE_STREAM);
    return word((k & 2 ? left.second : left.first) >> k % 2 * 32);
}

// `left` is kept from step to step.
__device__ inline void jump(JumpCounts law, Normals normals, Drawer drawer, u32 k, Words& left, Jumped& so_far) {
    JumpStep step = law.by_step[k];
    real tail = uniform(count_word(normals, drawer, k, left));
    if (law.at_least_one && so_far.count == 0) tail *= step.chance;
    if (tail >= step.any) return;  // as on nearly every short step
    const real* exceeds = law.tails + int(step.at_mode);
    int beyond = 0;
    while (tail < exceeds[beyond]) ++beyond;
    while (tail >= exceeds[beyond - 1]) --beyond;
    real count = step.mode + beyond;
    // The normals' sum is one normal. Given it, their squares add a chi-square with count - 1 degrees of freedom.
    real normal =
        normal_quantile(drawer.normal_table, top_of(philox(normals.seed, drawer.path, k, JUMP_STREAM).second));
    so_far.count += count;
    so_far.normals = fma(sqrt(count), normal, so_far.normals);
    if (!law.with_squares) return;
    so_far.squares = fma(normal, normal, so_far.squares);
    for (u32 j = 1; j < count; ++j) {
        normal =
            normal_quantile(drawer.normal_table, top_of(philox(normals.seed, drawer.path, k, JUMP_STREAM + j).first));
        so_far.squares = fma(normal, normal, so_far.squares);
    }
}
