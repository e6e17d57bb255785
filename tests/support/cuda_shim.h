// Enough of CUDA to compile kernels/ for the host and run an entry point over a grid, one thread at a time.
#include <cmath>
#include <cstring>
#include <utility>

#define __global__
#define __device__
#define __constant__ static const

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

inline unsigned long long __brevll(unsigned long long x) {
    unsigned long long reversed = 0;
    for (int bit = 0; bit < 64; ++bit) reversed |= (x >> bit & 1) << (63 - bit);
    return reversed;
}

inline void sincospi(double x, double* sine, double* cosine) {
    double angle = M_PI * std::remainder(x, 2.0);
    *sine = std::sin(angle);
    *cosine = std::cos(angle);
}

// As on a device, each argument is read as its declared type, whatever bytes the caller put there.
// Threads run backwards, since no kernel may count on their order.
template <class... Parameters, std::size_t... i>
void run_grid(void (*kernel)(Parameters...), unsigned grid, unsigned block, char* bytes, std::index_sequence<i...>) {
    blockDim.x = block;
    for (blockIdx.x = grid; blockIdx.x-- > 0;)
        for (threadIdx.x = block; threadIdx.x-- > 0;) kernel(*reinterpret_cast<Parameters*>(bytes + 8 * i)...);
}

template <class... Parameters>
int run_grid(void (*kernel)(Parameters...), unsigned grid, unsigned block, char* bytes, unsigned size) {
    if (size != 8 * sizeof...(Parameters)) return 1;
    run_grid(kernel, grid, block, bytes, std::index_sequence_for<Parameters...>{});
    return 0;
}

#define LAUNCHER(kernel)                                                                      \
    extern "C" int launch_##kernel(unsigned grid, unsigned block, char* bytes, unsigned size) { \
        return run_grid(kernel, grid, block, bytes, size);                                    \
    }
