// What the points of a Sobol batch have in common, and a batch's normals as an array.
#include "normals.cuh"

// Points come in Gray-code order.
__device__ inline u64 sobol_digits(const u64* directions, u64 point) {
    u64 digits = 0;
    point ^= point >> 1;
    for (int bit = 0; point != 0; ++bit, point >>= 1) digits ^= point & 1 ? directions[bit] : 0;
    return digits;
}

// Each dimension has a thread for each point, whose digits serve every replicate, then a thread for each replicate,
// whose key serves every point. ranks[d] is the Sobol coordinate of dimension d, or -1 - (4 step + driver).
// `order` has each path's point in the sequence, or is null where they come in turn.
extern "C" __global__ void prepare_sobol(i64 n, Normals normals, const i64* ranks, const u64* directions,
                                         const i64* order, u64* keys, word* digits) {
    i64 i = thread_index();
    if (i >= n) return;
    i64 threads = n / normals.dimensions, d = i / threads, point = i % threads, rank = ranks[d];
    if (point < normals.points) {
        u64 number = order ? order[point] : normals.first_point + point;
        u64 plain = rank < 0 ? 0 : sobol_digits(directions + SOBOL_BITS * rank, number);
        digits[d * normals.points + point] = begin_scramble(word(plain));
        return;
    }
    i64 replicate = point - normals.points;
    Words key = philox(normals.seed, normals.first_replicate + replicate, u32(rank), SCRAMBLE_STREAM);
    u64* pair = keys + 2 * (replicate * normals.dimensions + d);
    pair[0] = rank < 0 ? u64(-1 - rank) : key.first;
    pair[1] = rank < 0 ? 0 : key.second | 1;
}

// Fills `normals.kept`, and does nothing else.
extern "C" __global__ void draw_normals(i64 n, Normals normals) {
    NormalTable normal_table = share_normal_table(normals.normal_table);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    Drawer drawer = start_drawing(normals, normal_table, i);
    Bridge bridge;
    for (int k = 0, top = 0; k < normals.n_steps; ++k) step_normals(normals, drawer, bridge, top, k, i, n);
}
