// Types and indexing for every kernel. NVRTC has no standard headers, so none are used.
// layout.cuh is generated from gpu_threehalves/_backends/layout.py.
#pragma once
#include "layout.cuh"

typedef long long i64;
typedef unsigned long long u64;
typedef unsigned int u32;

// Paths are made of reals, and of random words as wide. Where a real meets a literal, that is written as a float, which
// a double holds exactly, or as real(...).
#if SINGLE
typedef float real;
typedef u32 word;
#else
typedef double real;
typedef u64 word;
#endif

#define PI 3.141592653589793
#define LN_2 0.6931471805599453

__device__ inline i64 thread_index() { return i64(blockIdx.x) * blockDim.x + threadIdx.x; }

// exp(x), with a rounding that shrinks with x. A price is near its forward, and a payoff is a difference of the two.
__device__ inline double exp_near_one(real x) { return SINGLE && x > -0.5f ? 1.0 + expm1(x) : exp(x); }
