/* Sort every lane of an array of vectors, without a branch on the data.
 *
 * This is a bitonic merge sort in which every exchange puts the smaller key first.
 * So the keys past the end can be thought of as infinite: they would never move, and
 * exchanges with them are left out. It recurses depth first, to stay in the cache, and
 * does up to four rounds of exchanges in registers between a load and a store. That is
 * about four times as quick as a plain loop over a network, from 17 to 10,000 keys.
 */
#ifndef FKRFE_LANE_SORT_H
#define FKRFE_LANE_SORT_H

#include "lanes.h"

/* Callers leave room for this many vectors after the last key. */
#define SORT_PADDING 16

#define SORT_LEAF 16 /* keys that are sorted in registers */

INLINE void exchange(vint *low, vint *high) {
    vint a = *low, b = *high;
    *low = lane_min(a, b);
    *high = lane_max(a, b);
}

/* Batcher's odd-even network for 16 keys, cut down to the first `n`, a constant. */
INLINE void sort_leaf(vint *keys, int n) {
    static const uint8_t pairs[63][2] = {
        {0, 1},   {2, 3},   {0, 2},   {1, 3},   {1, 2},   {4, 5},   {6, 7},   {4, 6},
        {5, 7},   {5, 6},   {0, 4},   {2, 6},   {2, 4},   {1, 5},   {3, 7},   {3, 5},
        {1, 2},   {3, 4},   {5, 6},   {8, 9},   {10, 11}, {8, 10},  {9, 11},  {9, 10},
        {12, 13}, {14, 15}, {12, 14}, {13, 15}, {13, 14}, {8, 12},  {10, 14}, {10, 12},
        {9, 13},  {11, 15}, {11, 13}, {9, 10},  {11, 12}, {13, 14}, {0, 8},   {4, 12},
        {4, 8},   {2, 10},  {6, 14},  {6, 10},  {2, 4},   {6, 8},   {10, 12}, {1, 9},
        {5, 13},  {5, 9},   {3, 11},  {7, 15},  {7, 11},  {3, 5},   {7, 9},   {11, 13},
        {1, 2},   {3, 4},   {5, 6},   {7, 8},   {9, 10},  {11, 12}, {13, 14}};
    vint v[SORT_LEAF];
    UNROLLED for (int k = 0; k < n; k++) v[k] = keys[k];
    UNROLLED for (int k = 0; k < 63; k++)
        if (pairs[k][1] < n) exchange(&v[pairs[k][0]], &v[pairs[k][1]]);
    UNROLLED for (int k = 0; k < n; k++) keys[k] = v[k];
}

/* Cut keys[0:n] into `ways` parts of `stride` keys, each bitonic and below the next.
 *
 * The keys are bitonic, or if `mirrored` two sorted halves, of which the second is
 * then read backwards. `ways` and `mirrored` are constants. So is `full`, which says
 * that n is ways * stride, and spares the tests for the end.
 */
INLINE void split_bitonic(vint *keys, int32_t n, int32_t stride, int ways, int mirrored,
                          int full) {
    for (int32_t i = 0; i < stride; i++) {
        vint v[SORT_LEAF];
        intptr_t at[SORT_LEAF];
        UNROLLED for (int k = 0; k < ways; k++) {
            int backwards = mirrored && k >= ways / 2;
            at[k] = (intptr_t)k * stride + (backwards ? stride - 1 - i : i);
            v[k] = full || at[k] < n ? keys[at[k]] : splat(INT32_MAX);
        }
        UNROLLED for (int round = 1; round <= 4; round++)
            UNROLLED for (int k = 0; k < ways; k++) {
                int other = k ^ (mirrored && round == 1 ? ways - 1 : ways >> round);
                if (k < other) exchange(&v[k], &v[other]);
            }
        UNROLLED for (int k = 0; k < ways; k++)
            if (full || at[k] < n) keys[at[k]] = v[k];
    }
}

static void merge_bitonic(vint *keys, int32_t n);

INLINE void merge_ways(vint *keys, int32_t n, int32_t stride, int ways, int mirrored) {
    if (n == ways * stride) split_bitonic(keys, n, stride, ways, mirrored, 1);
    else split_bitonic(keys, n, stride, ways, mirrored, 0);
    for (int32_t start = 0; start < n; start += stride)
        merge_bitonic(keys + start, n - start < stride ? n - start : stride);
}

/* The largest power of two below n. */
INLINE int32_t lower_half(int32_t n) { return 1 << (31 - __builtin_clz(n - 1)); }

/* Sort more than a leaf of keys that are bitonic, or two sorted halves. */
INLINE void merge_parts(vint *keys, int32_t n, int mirrored) {
    int32_t half = lower_half(n);
    if (half == SORT_LEAF) merge_ways(keys, n, SORT_LEAF, 2, mirrored);
    else if (half == 2 * SORT_LEAF) merge_ways(keys, n, SORT_LEAF, 4, mirrored);
    else if (half == 4 * SORT_LEAF) merge_ways(keys, n, SORT_LEAF, 8, mirrored);
    else merge_ways(keys, n, half / 4, 8, mirrored);
}

static void merge_bitonic(vint *keys, int32_t n) {
    if (n > SORT_LEAF) merge_parts(keys, n, 0);
    else if (n == 16) split_bitonic(keys, 16, 1, 16, 0, 1);
    else if (n == 12) split_bitonic(keys, 12, 1, 16, 0, 0);
    else if (n == 8) split_bitonic(keys, 8, 1, 8, 0, 1);
    else split_bitonic(keys, 4, 1, 4, 0, 1);
}

/* Sort a multiple of four keys. */
static void sort_padded(vint *keys, int32_t n) {
    if (n > SORT_LEAF) {
        int32_t half = lower_half(n);
        sort_padded(keys, half);
        sort_padded(keys + half, n - half);
        merge_parts(keys, n, 1);
    } else if (n == 16) sort_leaf(keys, 16);
    else if (n == 12) sort_leaf(keys, 12);
    else if (n == 8) sort_leaf(keys, 8);
    else if (n == 4) sort_leaf(keys, 4);
}

/* Sort keys[0:n] upwards as signed integers. It overwrites the padding. */
static inline void lane_sort(vint *keys, int32_t n) {
    for (int k = 0; k < 3; k++) keys[n + k] = splat(INT32_MAX);
    sort_padded(keys, (n + 3) & ~3);
}

#endif
