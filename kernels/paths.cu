// Whole paths in one pass: random numbers, the four steps of Baldeaux (2012) and what contracts read of them.
#include "step.cuh"

// Blocks that share a multiprocessor, which bounds a thread's registers. From sm_100 on, doubles would spill with four.
#if !SINGLE && __CUDA_ARCH__ >= 1000
#define BLOCKS_AT_ONCE 3
#else
#define BLOCKS_AT_ONCE 4
#endif

// One thread a path, with its state in registers across the dates. The states are also written to `track`, for other
// observers to read in `observe_paths`. `v0` has each path's first variance, or is null.
extern "C" __global__ __launch_bounds__(THREADS_A_BLOCK, BLOCKS_AT_ONCE)
void advance_paths(i64 n, Normals normals, QuantileTable table, Steps steps, const double* v0, JumpCounts jumps,
                   Track track, Observer observer, Outputs out) {
    NormalTable normal_table = share_normal_table(normals.normal_table);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    Drawer drawer = start_drawing(normals, normal_table, i);
    Bridge bridge;
    Words jump_words = {};
    Watch watch = start_watch(out);
    State state = {real(v0 ? 1.0 / v0[i] : steps.first_x), 0, 0, 0, {}};
    Date date = observer.dates[0];
    real memory = first_memory(state.x);

    for (int k = 0, j = 0, top = 0; k < normals.n_steps; ++k) {
        StepNormals s = step_normals(normals, drawer, bridge, top, k, i, n);
        take_step(steps, k, table, s, normals.noncentral, state, memory);
        if (jumps.by_step) jump(jumps, normals, drawer, k, jump_words, state.jumped);
        if (track.integral) save(track, k * n + i, state);
        while (date.step == k) {
            observe(observer, out, watch, state, j, date, i);
            if (++j == observer.n_dates) {
                conclude(observer, out, watch, state, i);
                break;
            }
            date = observer.dates[j];
        }
    }
}

// Step 4 alone, for several observers of states that were kept. Neighbouring blocks have the same paths, so that all
// but the first find their states in the cache. `n` counts whole blocks.
extern "C" __global__ void observe_paths(i64 n, i64 paths, Track track, i64 n_observers, const Observer* observers,
                                         const Outputs* outputs) {
    i64 i = i64(blockIdx.x / u32(n_observers)) * blockDim.x + threadIdx.x;
    if (i >= paths) return;
    Observer observer = observers[blockIdx.x % u32(n_observers)];
    Outputs out = outputs[blockIdx.x % u32(n_observers)];
    Watch watch = start_watch(out);
    State state = {};
    for (int j = 0; j < observer.n_dates; ++j) {
        Date date = observer.dates[j];
        state = restore(track, i64(date.step) * paths + i);
        observe(observer, out, watch, state, j, date, i);
    }
    conclude(observer, out, watch, state, i);
}

// The jumps alone, for the methods that move a batch as arrays. Only the jumps' part of `track` is given.
extern "C" __global__ void draw_jumps(i64 n, Normals normals, JumpCounts jumps, Track track) {
    NormalTable normal_table = share_normal_table(normals.normal_table);
    __syncthreads();
    i64 i = thread_index();
    if (i >= n) return;
    Drawer drawer = start_drawing(normals, normal_table, i);
    Words jump_words = {};
    State state = {};
    for (int k = 0; k < normals.n_steps; ++k) {
        jump(jumps, normals, drawer, k, jump_words, state.jumped);
        save(track, k * n + i, state);
    }
}
