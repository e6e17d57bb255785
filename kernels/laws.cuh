// The laws of step 2, one for each z. gpu_threehalves/_sampling/windows.py explains their windows and plans.
#pragma once
#include "common.cuh"

// What laws with nearly the same z share.
struct Plan {
    double log_z;  // the least that it serves
    double lower_tilt, upper_tilt, ceiling, terms;
    double width;  // of the window, if a tail takes over there; otherwise 0
};

// Arrays with an entry for each law.
struct Windows {
    i64 *plan, *terms;
    double *low, *width;
};
