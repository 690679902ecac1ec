/* Sort every lane of an array of vectors, without a branch on the data.
 *
 * This is a bitonic merge sort in which every exchange puts the smaller key first.
 * So the keys past the end can be thought of as infinite: they would never move, and
 * exchanges with them are left out. A pass over the keys takes about as long as its stores,
 * so each does three or four rounds of exchanges in registers. That is about five times
 * as quick as a plain loop over a network, from 17 to 10,000 keys.
 */
#ifndef FKRFE_LANE_SORT_H
#define FKRFE_LANE_SORT_H

#include "lanes.h"

/* Callers leave room for this many vectors after the last key. */
#define SORT_PADDING 16

#define SORT_LEAF 16 /* keys that are sorted in registers */

/* So many keys stay in the cache, and take each pass together. */
#define SORT_CACHED 256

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
        intptr_t at[SORT_LEAF], is_there[SORT_LEAF];
        UNROLLED for (int k = 0; k < ways; k++) {
            int backwards = mirrored && k >= ways / 2;
            at[k] = (intptr_t)k * stride + (backwards ? stride - 1 - i : i);
            is_there[k] = full || k <= mirrored * (ways / 2 - 1) || at[k] < n;
            v[k] = is_there[k] ? keys[at[k]] : splat(INT32_MAX);
        }
        UNROLLED for (int round = 1; round <= 4; round++)
            UNROLLED for (int k = 0; k < ways; k++) {
                int other = k ^ (mirrored && round == 1 ? ways - 1 : ways >> round);
                if (k < other) exchange(&v[k], &v[other]);
            }
        UNROLLED for (int k = 0; k < ways; k++)
            if (is_there[k]) keys[at[k]] = v[k];
    }
}

/* Split each block of ways * stride keys. The last block may be shorter. */
INLINE void split_blocks(vint *keys, int32_t n, int32_t stride, int ways, int mirrored) {
    const int32_t size = ways * stride;
    for (; n >= size; n -= size, keys += size)
        split_bitonic(keys, size, stride, ways, mirrored, 1);
    if (stride == 1 && n) split_bitonic(keys, 8, 1, 8, 0, 1);
    else if (n > stride) split_bitonic(keys, n, stride, ways, mirrored, 0);
}

/* Split blocks of more than a leaf, and return the size of their parts. */
INLINE int32_t split_large(vint *keys, int32_t n, int32_t size, int mirrored) {
    if (size == 32) split_blocks(keys, n, 8, 4, mirrored);
    else if (size == 64) split_blocks(keys, n, 8, 8, mirrored);
    else if (size == 128) split_blocks(keys, n, 16, 8, mirrored);
    else split_blocks(keys, n, size / 8, 8, mirrored);
    return size == 32 ? 8 : size / 8;
}

/* Sort each bitonic block of `size` keys, a power of two from 8 on. */
static void merge_bitonic(vint *keys, int32_t n, int32_t size) {
    if (size == 8) split_blocks(keys, n, 1, 8, 0);
    else if (size == 16) split_blocks(keys, n, 1, 16, 0);
    else {
        const int32_t step = size > SORT_CACHED ? size : SORT_CACHED;
        for (; n > 0; n -= step, keys += step) {
            int32_t count = n < step ? n : step;
            merge_bitonic(keys, count, split_large(keys, count, size, 0));
        }
    }
}

/* Sort each block of `size` keys whose two halves are sorted. */
static void merge_halves(vint *keys, int32_t n, int32_t size) {
    const int32_t n_last = n & (size - 1);
    if (n_last <= size / 2) n -= n_last; /* The last block has only one half. */
    merge_bitonic(keys, n, split_large(keys, n, size, 1));
}

/* The largest power of two below n. */
INLINE int32_t lower_half(int32_t n) { return 1 << (31 - __builtin_clz(n - 1)); }

/* Sort a multiple of eight keys. */
static void sort_padded(vint *keys, int32_t n) {
    if (n > SORT_CACHED) {
        const int32_t half = lower_half(n);
        sort_padded(keys, half);
        sort_padded(keys + half, n - half);
        merge_halves(keys, n, 2 * half);
        return;
    }
    for (int32_t i = 0; i + SORT_LEAF <= n; i += SORT_LEAF) sort_leaf(keys + i, SORT_LEAF);
    if (n % SORT_LEAF) sort_leaf(keys + n - 8, 8);
    for (int32_t half = SORT_LEAF; half < n; half *= 2) merge_halves(keys, n, 2 * half);
}

/* Sort keys[0:n] upwards as signed integers. It overwrites the padding. */
static inline void lane_sort(vint *keys, int32_t n) {
    for (int k = 0; k < 7; k++) keys[n + k] = splat(INT32_MAX);
    sort_padded(keys, (n + 7) & ~7);
}

#endif
