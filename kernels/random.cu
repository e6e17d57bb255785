// The normal scores that drive a batch.
#include "random.cuh"

__device__ inline u64 sobol_digits(const u64* directions, u64 point) {
    u64 digits = 0;
    for (int bit = 0; point != 0; ++bit, point >>= 1) digits ^= point & 1 ? directions[bit] : 0;
    return digits;
}

// Thread i makes point first_point + i % points of replicate first_row + i / points.
//
// Dimension d fills row slots[2 d] of `scores`; row 4 step + driver is that driver of that step. The first
// sobol_dimensions dimensions are scrambled Sobol coordinates, the rest pseudo-random. Where slots[2 d + 1]
// is not negative, that row holds a sum over several steps, and a rotation splits it between the two rows:
// one level of a Brownian bridge.
//
// With a `weight` array, scores are multiplied by `widening`, and it receives their likelihood ratio.
extern "C" __global__ void draw_scores(i64 n, i64 points, u64 first_point, u64 first_row, u64 replicates,
                                       u64 seed, i64 dimensions, i64 sobol_dimensions, const u64* directions,
                                       const i64* slots, const double* rotations, const double* normal,
                                       double widening, double* weight, double* scores) {
    i64 i = thread_index();
    if (i >= n) return;
    u64 replicate = first_row + i / points, point = first_point + i % points;
    double squares = 0.0, ratio = 1.0;
    for (i64 d = 0; d < dimensions; ++d) {
        i64 slot = slots[2 * d], parent = slots[2 * d + 1];
        u64 word;
        if (d < sobol_dimensions) {
            Words key = philox(seed, replicate, u32(d), SCRAMBLE_STREAM);
            word = scramble(sobol_digits(directions + SOBOL_BITS * d, point), key);
        } else {
            Words words = philox(seed, point * replicates + replicate, u32(slot >> 1), PATH_STREAM);
            word = slot & 1 ? words.second : words.first;
        }
        double score = normal_score(normal, word);
        if (weight) {
            squares += score * score;
            ratio *= widening;
            score *= widening;
        }
        if (parent >= 0) {
            double total = scores[parent * n + i], cosine = rotations[2 * d], sine = rotations[2 * d + 1];
            scores[parent * n + i] = cosine * total + sine * score;
            score = sine * total - cosine * score;
        }
        scores[slot * n + i] = score;
    }
    if (weight) weight[i] = ratio * exp(0.5 * (1.0 - widening * widening) * squares);
}
