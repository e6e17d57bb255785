// Scores for the methods that move a batch as arrays.
#include "scores.cuh"

// Thread i makes point first_point + i % points of replicate first_row + i / points. `weight` may be null.
extern "C" __global__ void draw_scores(i64 n, i64 points, u64 first_point, u64 first_row, u64 replicates, u64 seed,
                                       i64 dimensions, i64 sobol_dimensions, const u64* directions,
                                       const i64* slots, const double* rotations, const double* normal,
                                       double widening, double* weight, double* scores) {
    i64 i = thread_index();
    if (i >= n) return;
    ScorePlan plan = {seed, replicates, dimensions, sobol_dimensions, directions, slots, rotations, normal, widening};
    double ratio = draw_path(plan, first_row + i / points, first_point + i % points, scores + i, n);
    if (weight) weight[i] = ratio;
}
