// Counter-based random numbers, and their normals.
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
        u32 next0 = __umulhi(0xCD9E8D57u, c2) ^ c1 ^ k0, next2 = __umulhi(0xD2511F53u, c0) ^ c3 ^ k1;
        c1 = 0xCD9E8D57u * c2, c3 = 0xD2511F53u * c0;
        c0 = next0, c2 = next2;
        k0 += 0x9E3779B9u;
        k1 += 0xBB67AE85u;
    }
    return {u64(c1) << 32 | c0, u64(c3) << 32 | c2};
}

// Owen's nested scrambling as a hash (Laine and Karras, 2011; Burley, 2020). On reversed digits, sums and
// products carry only towards finer digits. Adding a uniform word makes every point exactly uniform.
// The multipliers are well-mixed constants, those of SplitMix64, made even so that each round can be undone.
// The first round needs no key, so all replicates share it.
// For the same reason a 32-bit word comes out as the top half of the 64-bit one, so both precisions have the same
// points.
__device__ inline word begin_scramble(word reversed) { return reversed ^ reversed * word(0x9E3779B97F4A7C16ull); }

// key.second is odd.
__device__ inline word scramble(word begun, Words key) {
    word x = (begun + word(key.first)) * word(key.second);
    x ^= x * word(0xBF58476D1CE4E5BAull);
    x ^= x * word(0x94D049BB133111EEull);
    return SINGLE ? __brev(u32(x)) : __brevll(x);
}

__device__ inline word top_of(u64 bits) { return word(bits >> (64 - WORD_BITS)); }

// (k + 1/2) / 2^bits, where k is all of a 32-bit word, or the top 52 bits of a longer one: strictly inside (0, 1).
__device__ inline real uniform(word bits) {
#if SINGLE
    return fmin(float(bits) * 0x1p-32f + 0x1p-33f, real(BELOW_ONE));
#else
    return __longlong_as_double(bits >> 12 | 0x3FF0000000000000ull) - BELOW_ONE;
#endif
}

// The normal quantile's cells, which only double precision needs. The last COMMON_NORMAL_CELLS are also in shared
// memory, where scattered reads are cheap.
struct NormalTable {
    const double *all, *common;
};

// Rows of 8 doubles would all start in one of two banks of shared memory. Rows of 10 start in one of eight.
#define SHARED_ROW 10

// The whole block must call this, and then synchronise.
__device__ inline NormalTable share_normal_table(const double* all) {
#if SINGLE
    return {};
#else
    __shared__ __align__(16) double common[COMMON_NORMAL_CELLS * SHARED_ROW];
    for (int j = threadIdx.x; j < COMMON_NORMAL_CELLS * ORDER; j += blockDim.x) {
        common[j / ORDER * SHARED_ROW + j % ORDER] = all[(NORMAL_CELLS - COMMON_NORMAL_CELLS) * ORDER + j];
    }
    return {all, common};
#endif
}

// The normal quantile of the word's uniform, from the nearer tail.
__device__ inline real normal_quantile(NormalTable table, word bits) {
#if SINGLE
    const float coefficients[] = NORMAL_POLYNOMIAL, shift = NORMAL_SHIFT;
    float tail = float(int(bits)) * 0x1p-32f + 0x1p-33f;  // the upper one comes out negative
    float r = sqrt(shift * shift - 2.0f - __log2f(fabs(tail) - tail * tail)) - shift, total = coefficients[0];
#pragma unroll
    for (int j = 1; j < NORMAL_TERMS; ++j) total = total * r + coefficients[j];  // fma() would load each first
    return (2.0f * tail - copysign(1.0f, tail)) * total;
#else
    bool upper = bits >> 63;
    u64 tail = __double_as_longlong(uniform(upper ? ~bits : bits));  // its exponent and three more bits choose the cell
    double x = __longlong_as_double((tail << 3 & 0xFFFFFFFFFFFFFull) | 0x3FF0000000000000ull) - 1.5;
    int cell = int(tail >> 49) - 8 * (1023 - 53), common = cell - (NORMAL_CELLS - COMMON_NORMAL_CELLS);
    double normal = common >= 0 ? cell_1d(table.common + SHARED_ROW * common, x) : cell_1d(table.all + ORDER * cell, x);
    return upper ? -normal : normal;
#endif
}
