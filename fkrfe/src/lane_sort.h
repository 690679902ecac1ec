/* Sort every lane of an array of vectors, without a branch on the data. */
#ifndef FKRFE_LANE_SORT_H
#define FKRFE_LANE_SORT_H

#include "lanes.h"

/* Callers leave room for this many vectors after the last key. */
#define SORT_PADDING 16

/* Sort keys[0:n] upwards as signed integers, by Batcher's merge exchange. */
static inline void lane_sort(vint *keys, int32_t n) {
    int32_t top = 1;
    while (2 * top < n) top *= 2;
    for (int32_t p = top; p > 0; p /= 2)
        for (int32_t q = top, r = 0, d = p; d > 0; d = q - p, q /= 2, r = p)
            for (int32_t i = 0; i + d < n; i++)
                if ((i & p) == r) {
                    vint a = keys[i], b = keys[i + d];
                    keys[i] = lane_min(a, b);
                    keys[i + d] = lane_max(a, b);
                }
}

#endif
