// Compound Poisson jumps, in standard units: their mean and volatility are applied where a path is observed.
#pragma once
#include "scores.cuh"

struct __align__(16) JumpStep {
    real mode, at_mode;   // the most likely count, and where `tails` has the probability of exceeding it
    real chance, unused;  // of any jump from the start of this step to the end of the last
};

// `each` is null in a model without jumps. With `at_least_one`, paths are drawn given that they jump at some time.
struct JumpCounts {
    const JumpStep* each;
    const real* tails;
    i64 at_least_one, with_squares;
};

// Of all jumps so far: their number, and the sums of their normal scores and of those scores' squares.
struct Jumped {
    real count, scores, squares;
};

__device__ inline void jump(JumpCounts law, Scores scores, Drawer drawer, u32 k, Jumped& so_far) {
    JumpStep step = law.each[k];
    Words words = philox(scores.seed, drawer.path, k, JUMP_STREAM);
    real tail = uniform(top_of(words.first));
    if (law.at_least_one && so_far.count == 0) tail *= step.chance;
    const real* exceeds = law.tails + int(step.at_mode);
    int beyond = 0;
    while (tail < exceeds[beyond]) ++beyond;
    while (tail >= exceeds[beyond - 1]) --beyond;
    real count = step.mode + beyond;
    if (count == 0) return;
    // The scores' sum is one normal. Given it, their squares add a chi-square with count - 1 degrees of freedom.
    real score = normal_score(drawer.normal, top_of(words.second));
    so_far.count += count;
    so_far.scores = fma(sqrt(count), score, so_far.scores);
    if (!law.with_squares) return;
    so_far.squares = fma(score, score, so_far.squares);
    for (u32 j = 1; j < count; ++j) {
        score = normal_score(drawer.normal, top_of(philox(scores.seed, drawer.path, k, JUMP_STREAM + j).first));
        so_far.squares = fma(score, score, so_far.squares);
    }
}
