/* Find the best cut of a node's sorted rows, in each lane.
 *
 * The sums are integers, so they do not depend on the order of their terms. One
 * partition of the rows has exactly one gain, whichever column makes it and
 * whichever side is called left, and ties are left to the order of the draw.
 */
#ifndef FKRFE_SCAN_H
#define FKRFE_SCAN_H

#include "sort_rows.h"

/* A row's part in its node, in fixed point. */
struct term {
    int32_t weight; /* positive */
    int32_t value;  /* its class, or its weight times its distance from the mean */
};

struct summary {
    struct term *terms; /* by position in the node; regression values add up to 0 */
    int32_t weight;
    int32_t n_present, *present; /* the classes in the node */
    int32_t *class_weights;      /* by class; 0 for those not present */
};

/* Gains are floats of at least 0, held as their bits, which sort the same way. */
struct cuts {
    vint gain; /* negative if the column is constant in the node */
    vint last; /* the last key on the left */
};

INLINE vint float_bits(vfloat x) {
    vint bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

INLINE vfloat to_float(vint x) { return CONVERT(x, vfloat); }

INLINE void gather_terms(const struct term *terms, const vint *key, int32_t row_bits,
                         vint *weight, vint *value) {
    const uint32_t *lanes = (const uint32_t *)key, mask = (1u << row_bits) - 1;
#if defined(FKRFE_AVX2)
#define PAIR(a, b) \
    _mm_loadh_pi(_mm_castsi128_ps(_mm_loadl_epi64((const void *)&terms[lanes[a] & mask])), \
                 (const void *)&terms[lanes[b] & mask])
    __m256 low = _mm256_set_m128(PAIR(4, 5), PAIR(0, 1));
    __m256 high = _mm256_set_m128(PAIR(6, 7), PAIR(2, 3));
#undef PAIR
    *weight = (vint)_mm256_shuffle_ps(low, high, 0x88);
    *value = (vint)_mm256_shuffle_ps(low, high, 0xdd);
#else
    for (int lane = 0; lane < LANES; lane++) {
        LANE(*weight, lane) = terms[lanes[lane] & mask].weight;
        LANE(*value, lane) = terms[lanes[lane] & mask].value;
    }
#endif
}

/* Keep the cut after key i if it parts two ranks and beats those before it. */
INLINE void offer_cut(struct cuts *best, const vint *keys, int32_t row_bits, int32_t i,
                      vfloat gain) {
    vint tied = MASK((keys[i] ^ keys[i + 1]) >> row_bits == 0);
    vint bits = float_bits(gain) | tied;
    best->last = lane_max(best->last, MASK(bits > best->gain) & i);
    best->gain = lane_max(best->gain, bits);
}

/* The fall in squared error is proportional to S^2 / (W_left W_right), where S is the
 * weighted sum of the left rows' distances from the node's mean. */
INLINE struct cuts scan_regression(const struct sorted *sorted, int32_t size,
                                   const struct summary *node) {
    struct cuts best = {splat(-1), splat(0)};
    vint left = splat(0), sum = splat(0);
    for (int32_t i = 0; i < size - 1; i++) {
        vint weight, value;
        gather_terms(node->terms, sorted->keys + i, sorted->row_bits, &weight, &value);
        left += weight;
        sum += value;
        vfloat balance = to_float(left) * to_float(node->weight - left);
        offer_cut(&best, sorted->keys, sorted->row_bits, i,
                  to_float(sum) * to_float(sum) / balance);
    }
    return best;
}

struct class_scan {
    vint weight, label;
    vfloat left, right, squares;
};

/* The fall in Gini impurity is proportional to the sum over classes k of
 * (W_left,k W_right - W_right,k W_left)^2 / (W_left W_right). Two classes have equal
 * terms, so one of them is enough. */
INLINE struct cuts scan_classes(const struct sorted *sorted, int32_t size,
                                const struct summary *node, struct class_scan *room) {
    vint left = splat(0);
    for (int32_t i = 0; i < size - 1; i++) {
        gather_terms(node->terms, sorted->keys + i, sorted->row_bits, &room[i].weight,
                     &room[i].label);
        left += room[i].weight;
        room[i].left = to_float(left);
        room[i].right = to_float(node->weight - left);
        room[i].squares = (vfloat){0};
    }
    for (int32_t k = node->n_present == 2; k < node->n_present; k++) {
        int32_t label = node->present[k], total = node->class_weights[label];
        vint sum = splat(0);
        for (int32_t i = 0; i < size - 1; i++) {
            sum += room[i].weight & MASK(room[i].label == label);
            vfloat excess = to_float(sum) * room[i].right - to_float(total - sum) * room[i].left;
            room[i].squares += excess * excess;
        }
    }
    struct cuts best = {splat(-1), splat(0)};
    for (int32_t i = 0; i < size - 1; i++)
        offer_cut(&best, sorted->keys, sorted->row_bits, i,
                  room[i].squares / (room[i].left * room[i].right));
    return best;
}

#endif
