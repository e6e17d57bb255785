// Compound Poisson jumps, in standard units: their mean and volatility are applied where a path is observed.
#pragma once
#include "scores.cuh"

struct JumpStep {
    double mode, at_mode;  // the most likely count, and where `tails` has the probability of exceeding it
    double chance;         // of any jump from the start of this step to the end of the last
};

// `each` is null in a model without jumps. With `at_least_one`, paths are drawn given that they jump at some time.
struct JumpCounts {
    const JumpStep* each;
    const double* tails;
    i64 at_least_one, with_squares;
};

// Of all jumps so far: their number, and the sums of their normal scores and of those scores' squares.
struct Jumped {
    double count, scores, squares;
};

__device__ inline void jump(JumpCounts law, Scores scores, Drawer drawer, u32 k, Jumped& so_far) {
    JumpStep step = law.each[k];
    Words words = philox(scores.seed, drawer.path, k, JUMP_STREAM);
    double tail = __longlong_as_double(words.first >> 12 | 0x3FF0000000000000ull) - (1.0 - 0x1p-53);
    if (law.at_least_one && so_far.count == 0.0) tail *= step.chance;
    const double* exceeds = law.tails + i64(step.at_mode);
    int beyond = 0;
    while (tail < exceeds[beyond]) ++beyond;
    while (tail >= exceeds[beyond - 1]) --beyond;
    double count = step.mode + beyond;
    if (count == 0.0) return;
    // The scores' sum is one normal. Given it, their squares add a chi-square with count - 1 degrees of freedom.
    double score = normal_score(drawer.normal, words.second);
    so_far.count += count;
    so_far.scores = fma(sqrt(count), score, so_far.scores);
    if (!law.with_squares) return;
    so_far.squares = fma(score, score, so_far.squares);
    for (u32 j = 1; j < count; ++j) {
        score = normal_score(drawer.normal, philox(scores.seed, drawer.path, k, JUMP_STREAM + j).first);
        so_far.squares = fma(score, score, so_far.squares);
    }
}
