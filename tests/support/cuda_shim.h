// Enough of CUDA to compile kernels/ for the host and run an entry point over a grid, one thread at a time.
#include <cmath>
#include <cstring>
#include <tuple>

// For floats too.
using std::copysign, std::erfc, std::exp, std::expm1, std::fabs, std::floor, std::fma, std::fmax, std::fmin, std::log, std::sqrt;

#define __global__
#define __device__
#define __launch_bounds__(...)
#define __constant__ static const
#define __shared__ __attribute__((unused)) static thread_local
#define __align__(bytes) __attribute__((aligned(bytes)))

// A kernel may have one barrier, in its own body, with only work that can be repeated before it. A block that meets
// the barrier is run again, and its threads then pass through.
static thread_local bool met_barrier, past_barrier;
#define __syncthreads() \
    if (!past_barrier) return void(met_barrier = true)

struct Index {
    unsigned x;
};
static thread_local Index blockIdx, blockDim, threadIdx;

template <class To, class From>
To same_bits(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}
inline double __longlong_as_double(long long x) { return same_bits<double>(x); }
inline long long __double_as_longlong(double x) { return same_bits<long long>(x); }
inline float __int_as_float(int x) { return same_bits<float>(x); }
inline int __float_as_int(float x) { return same_bits<int>(x); }
#define __log2f(x) std::log2(float(x))

inline unsigned long long __brevll(unsigned long long x) {
    unsigned long long reversed = 0;
    for (int bit = 0; bit < 64; ++bit) reversed |= (x >> bit & 1) << (63 - bit);
    return reversed;
}

inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline unsigned __brev(unsigned x) { return __brevll(x) >> 32; }

inline void sincospi(double x, double* sine, double* cosine) {
    double angle = M_PI * std::remainder(x, 2.0);
    *sine = std::sin(angle);
    *cosine = std::cos(angle);
}

template <class Real>
Real cospi(Real x) {
    return std::cos(M_PI * std::remainder(x, 2.0));
}

// As on a device, each argument is read as its declared type, whatever bytes the caller put there.
template <class Parameter>
Parameter take(char*& bytes) {
    Parameter value;
    std::memcpy(&value, bytes, sizeof value);
    bytes += sizeof value;
    return value;
}

// Threads run backwards, since no kernel may count on their order.
template <class... Parameters>
int run_grid(void (*kernel)(Parameters...), unsigned grid, unsigned block, char* bytes, unsigned size) {
    if (size != (sizeof(Parameters) + ...)) return 1;
    std::tuple<Parameters...> arguments{take<Parameters>(bytes)...};
    blockDim.x = block;
    for (blockIdx.x = grid; blockIdx.x-- > 0;) {
        met_barrier = past_barrier = false;
        for (int pass = 0; pass <= met_barrier; ++pass, past_barrier = true)
            for (threadIdx.x = block; threadIdx.x-- > 0;) std::apply(kernel, arguments);
    }
    return 0;
}

#define LAUNCHER(kernel)                                                                      \
    extern "C" int launch_##kernel(unsigned grid, unsigned block, char* bytes, unsigned size) { \
        return run_grid(kernel, grid, block, bytes, size);                                    \
    }
