// The normal scores that drive one path.
#pragma once
#include "random.cuh"

// Dimension d fills row slots[2 d] of the scores; row 4 step + driver is that driver of that step. The first
// sobol_dimensions dimensions are scrambled Sobol coordinates, the rest pseudo-random. Where slots[2 d + 1] is not
// negative, that row holds a combination of drivers, and a rotation splits it between the two rows, as in a
// Brownian bridge. Scores are multiplied by `widening`.
struct ScorePlan {
    u64 seed, replicates;
    i64 dimensions, sobol_dimensions;
    const u64* directions;
    const i64* slots;
    const double *rotations, *normal;
    double widening;
};

// Points come in Gray-code order.
__device__ inline u64 sobol_digits(const u64* directions, u64 point) {
    u64 digits = 0;
    point ^= point >> 1;
    for (int bit = 0; point != 0; ++bit, point >>= 1) digits ^= point & 1 ? directions[bit] : 0;
    return digits;
}

// Writes the path's scores, `stride` apart, and returns their likelihood ratio.
__device__ inline double draw_path(ScorePlan plan, u64 replicate, u64 point, double* scores, i64 stride) {
    double squares = 0.0, ratio = 1.0;
    for (i64 d = 0; d < plan.dimensions; ++d) {
        i64 slot = plan.slots[2 * d], parent = plan.slots[2 * d + 1];
        u64 word;
        if (d < plan.sobol_dimensions) {
            Words key = philox(plan.seed, replicate, u32(d), SCRAMBLE_STREAM);
            word = scramble(sobol_digits(plan.directions + SOBOL_BITS * d, point), key);
        } else {
            Words words = philox(plan.seed, point * plan.replicates + replicate, u32(slot >> 1), PATH_STREAM);
            word = slot & 1 ? words.second : words.first;
        }
        double score = normal_score(plan.normal, word);
        squares += score * score;
        ratio *= plan.widening;
        score *= plan.widening;
        if (parent >= 0) {
            double total = scores[parent * stride], cosine = plan.rotations[2 * d], sine = plan.rotations[2 * d + 1];
            scores[parent * stride] = cosine * total + sine * score;
            score = sine * total - cosine * score;
        }
        scores[slot * stride] = score;
    }
    return ratio * exp(0.5 * (1.0 - plan.widening * plan.widening) * squares);
}
