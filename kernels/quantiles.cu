// Step 2 on arrays.
#include "quantiles.cuh"

extern "C" __global__ void look_up_quantiles(i64 n, QuantileTable table, const i64* octave, const real* offset,
                                             const real* normal, real* out) {
    i64 i = thread_index();
    if (i < n) out[i] = look_up(table, int(octave[i]), offset[i], normal[i]).value;
}
