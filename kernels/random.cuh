// Counter-based random numbers, and their normal scores.
#pragma once
#include "tables.cuh"

enum Stream : u32 { PATH_STREAM = 0, SCRAMBLE_STREAM = 1, JUMP_STREAM = 2 };  // jumps take all later ones too

struct Words {
    u64 first, second;
};

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Low halves come first in counter, key and result.
__device__ inline Words philox(u64 seed, u64 index, u32 slot, u32 stream) {
    u32 c0 = u32(index), c1 = u32(index >> 32), c2 = slot, c3 = stream, k0 = u32(seed), k1 = u32(seed >> 32);
#pragma unroll
    for (int i = 0; i < 10; ++i) {
        u64 p0 = u64(0xD2511F53u) * c0, p1 = u64(0xCD9E8D57u) * c2;
        c0 = u32(p1 >> 32) ^ c1 ^ k0;
        c2 = u32(p0 >> 32) ^ c3 ^ k1;
        c1 = u32(p1);
        c3 = u32(p0);
        k0 += 0x9E3779B9u;
        k1 += 0xBB67AE85u;
    }
    return {u64(c1) << 32 | c0, u64(c3) << 32 | c2};
}

// Owen's nested scrambling as a hash (Laine and Karras, 2011; Burley, 2020). On reversed digits, sums and
// products carry only towards finer digits. Adding a uniform word makes every point exactly uniform.
// The multipliers are well-mixed constants, those of SplitMix64, made even so that each round can be undone.
// The first round needs no key, so all replicates share it.
__device__ inline u64 begin_scramble(u64 reversed) { return reversed ^ reversed * 0x9E3779B97F4A7C16ull; }

// key.second is odd.
__device__ inline u64 scramble(u64 begun, Words key) {
    u64 x = (begun + key.first) * key.second;
    x ^= x * 0xBF58476D1CE4E5BAull;
    return __brevll(x ^ x * 0x94D049BB133111EEull);
}

// The normal quantile's cells. The last COMMON_NORMAL_CELLS are also in shared memory, where scattered reads are cheap.
struct NormalTable {
    const double *all, *common;
};

// The whole block must call this, and then synchronise.
__device__ inline void copy_common_normals(const double* all, double* common) {
    for (int j = threadIdx.x; j < COMMON_NORMAL_CELLS * ORDER; j += blockDim.x) {
        common[j] = all[(NORMAL_CELLS - COMMON_NORMAL_CELLS) * ORDER + j];
    }
}

// The normal quantile of u = (k + 1/2) / 2^52, where k is the word's top 52 bits: strictly inside (0, 1).
// The exponent and three leading bits of the nearer tail's probability choose the cell.
__device__ inline double normal_score(NormalTable table, u64 word) {
    bool upper = word >> 63;
    u64 k = (upper ? ~word : word) >> 12;
    u64 tail = __double_as_longlong(__longlong_as_double(k | 0x3FF0000000000000ull) - (1.0 - 0x1p-53));
    double x = __longlong_as_double((tail << 3 & 0xFFFFFFFFFFFFFull) | 0x3FF0000000000000ull) - 1.5;
    int cell = int(tail >> 49) - 8 * (1023 - 53), common = cell - (NORMAL_CELLS - COMMON_NORMAL_CELLS);
    double score = common >= 0 ? cell_1d(table.common + ORDER * common, x) : cell_1d(table.all + ORDER * cell, x);
    return upper ? -score : score;
}
