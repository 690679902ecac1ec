/* Find the best cut of a node's sorted rows, in each lane.
 *
 * The sums are integers, so they do not depend on the order of their terms. One
 * partition of the rows has exactly one gain, whichever column makes it and
 * whichever side is called left, and ties are left to the order of the draw.
 */
#ifndef FKRFE_SCAN_H
#define FKRFE_SCAN_H

#include "sort_rows.h"
#include "summary.h"

/* Gains are floats of at least 0, held as their bits, which sort the same way. */
struct cuts {
    vint gain; /* negative if the column is constant in the node */
    vint last; /* the last key on the left */
    vint left_weight;
};

struct lane_terms {
    vint weight, value;
};

INLINE vfloat to_float(vint x) { return CONVERT(x, vfloat); }

/* Look up the terms of the rows that a key stands for. */
INLINE struct lane_terms terms_at(const struct term *terms, const vint *key,
                                  int32_t row_bits) {
    const uint32_t *lanes = (const uint32_t *)key, mask = (1u << row_bits) - 1;
#if defined(FKRFE_AVX2)
    /* One load for both halves of a term grows trees 6 to 10% faster. */
#define ONE(a) ((const void *)&terms[lanes[a] & mask])
#define TWO(a, b) _mm_loadh_pi(_mm_castsi128_ps(_mm_loadl_epi64(ONE(a))), ONE(b))
    __m256 low = _mm256_set_m128(TWO(4, 5), TWO(0, 1));
    __m256 high = _mm256_set_m128(TWO(6, 7), TWO(2, 3));
#undef TWO
#undef ONE
    return (struct lane_terms){(vint)_mm256_shuffle_ps(low, high, 0x88),
                               (vint)_mm256_shuffle_ps(low, high, 0xdd)};
#else
    int32_t weights[LANES], values[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        weights[lane] = terms[lanes[lane] & mask].weight;
        values[lane] = terms[lanes[lane] & mask].value;
    }
    return (struct lane_terms){*(vint *)weights, *(vint *)values};
#endif
}

/* Keep the cut after key i if it parts two ranks and beats those before it. Its gain
 * is squares / (W_left W_right). */
INLINE void offer_cut(struct cuts *best, const struct sorted *sorted, int32_t i,
                      vfloat squares, vint left, vint right) {
    vfloat gain = squares / (to_float(left) * to_float(right));
    vint bits;
    memcpy(&bits, &gain, sizeof bits);
    bits |= MASK((sorted->keys[i] ^ sorted->keys[i + 1]) >> sorted->row_bits == 0);
    vint better = MASK(bits > best->gain);
    best->gain = lane_max(best->gain, bits);
    best->last = lane_max(best->last, better & i);
    best->left_weight = lane_max(best->left_weight, better & left);
}

/* The fall in squared error is proportional to S^2 / (W_left W_right), where S is the
 * weighted sum of the left rows' distances from the node's mean. */
INLINE struct cuts scan_values(const struct sorted *sorted, int32_t size,
                               const struct summary *node) {
    struct cuts best = {.gain = splat(-1)};
    vint left = splat(0), sum = splat(0);
    for (int32_t i = 0; i < size - 1; i++) {
        struct lane_terms row =
            terms_at(node->terms, sorted->keys + i, sorted->row_bits);
        left += row.weight;
        sum += row.value;
        offer_cut(&best, sorted, i, to_float(sum) * to_float(sum), left,
                  node->weight - left);
    }
    return best;
}

/* The fall in Gini impurity is proportional to the sum over the classes of their
 * excess squared, over W_left W_right. A class with the weights A and B on the two
 * sides has the excess A W_right - B W_left. */
INLINE vfloat excess(vint on_left, int32_t total, vint left, vint right) {
    return to_float(on_left) * to_float(right) -
           to_float(total - on_left) * to_float(left);
}

/* The excesses add up to 0, so the last of two or three classes needs no sum of its
 * own. With one pass instead of one for each class, trees grow 1.6 times as fast. */
INLINE struct cuts scan_few_classes(const struct sorted *sorted, int32_t size,
                                    const struct summary *node, int three) {
    struct cuts best = {.gain = splat(-1)};
    int32_t first = node->present[0], second = node->present[1];
    vint left = splat(0), first_sum = splat(0), second_sum = splat(0);
    for (int32_t i = 0; i < size - 1; i++) {
        struct lane_terms row =
            terms_at(node->terms, sorted->keys + i, sorted->row_bits);
        left += row.weight;
        first_sum += row.weight & MASK(row.value == first);
        second_sum += row.weight & MASK(row.value == second);
        vint right = node->weight - left;
        vfloat a = excess(first_sum, node->class_weights[first], left, right);
        vfloat b = excess(second_sum, node->class_weights[second], left, right);
        offer_cut(&best, sorted, i, three ? a * a + b * b + a * b : a * a, left, right);
    }
    return best;
}

struct class_scan {
    vint weight, label, left;
    vfloat squares;
};

static struct cuts scan_many_classes(const struct sorted *sorted, int32_t size,
                                     const struct summary *node,
                                     struct class_scan *room) {
    vint left = splat(0);
    const int32_t weight = node->weight;
    for (int32_t i = 0; i < size - 1; i++) {
        struct lane_terms row =
            terms_at(node->terms, sorted->keys + i, sorted->row_bits);
        left += row.weight;
        room[i] =
            (struct class_scan){.weight = row.weight, .label = row.value, .left = left};
    }
    for (int32_t k = 0; k < node->n_present; k++) {
        int32_t label = node->present[k], total = node->class_weights[label];
        vint sum = splat(0);
        for (int32_t i = 0; i < size - 1; i++) {
            sum += room[i].weight & MASK(room[i].label == label);
            vfloat a = excess(sum, total, room[i].left, weight - room[i].left);
            room[i].squares += a * a;
        }
    }
    struct cuts best = {.gain = splat(-1)};
    for (int32_t i = 0; i < size - 1; i++)
        offer_cut(&best, sorted, i, room[i].squares, room[i].left,
                  weight - room[i].left);
    return best;
}

/* The same in a time that does not grow with the classes, but rounded otherwise. The sum
 * of the squared excesses is W^2 sum(A^2) - 2 W W_left sum(A T) + W_left^2 sum(T^2), for
 * the weights A of the classes on the left and T in all. A row changes one A. */
static struct cuts scan_hundreds(const struct sorted *sorted, int32_t size,
                                 const struct summary *node) {
    struct cuts best = {.gain = splat(-1)};
    const double weight = node->weight;
    double own[LANES] = {0}, mixed[LANES] = {0}, all = 0; /* exact without weights */
    vint left = splat(0);
    for (int32_t k = 0; k < node->n_present; k++) {
        int64_t label = node->present[k], total = node->class_weights[label];
        all += total * total;
        memset(node->lane_weights + label * LANES, 0, LANES * sizeof(int32_t));
    }
    for (int32_t i = 0; i < size - 1; i++) {
        const int32_t *keys = (const int32_t *)(sorted->keys + i);
        vint before, totals;
        UNROLLED for (int lane = 0; lane < LANES; lane++) {
            struct term term = node->terms[keys[lane] & ((1 << sorted->row_bits) - 1)];
            int32_t *on_left = node->lane_weights + term.value * LANES + lane;
            LANE(before, lane) = *on_left, *on_left += term.weight;
            LANE(totals, lane) = node->class_weights[term.value];
        }
        vint added = terms_at(node->terms, sorted->keys + i, sorted->row_bits).weight;
        left += added;
        vfloat squares;
        for (int lane = 0; lane < LANES; lane++) {
            double step = LANE(added, lane), on_left = LANE(left, lane);
            own[lane] += (2.0 * LANE(before, lane) + step) * step;
            mixed[lane] += LANE(totals, lane) * step;
            LANE(squares, lane) = weight * (weight * own[lane] - 2 * on_left * mixed[lane]) +
                                  on_left * on_left * all;
        }
        vint bits;
        memcpy(&bits, &squares, sizeof bits);
        bits = lane_max(bits, splat(0)); /* Rounding may give less than 0. */
        memcpy(&squares, &bits, sizeof bits);
        offer_cut(&best, sorted, i, squares, left, node->weight - left);
    }
    return best;
}

INLINE struct cuts scan(const struct sorted *sorted, int32_t size,
                        const struct summary *node, struct class_scan *room) {
    if (node->n_present == 0) return scan_values(sorted, size, node);
    if (node->n_present == 2) return scan_few_classes(sorted, size, node, 0);
    if (node->n_present == 3) return scan_few_classes(sorted, size, node, 1);
    if (node->n_present > 24 && node->lane_weights)
        return scan_hundreds(sorted, size, node);
    return scan_many_classes(sorted, size, node, room);
}

/* The first lane that has the greatest gain. */
INLINE int best_lane(vint gain) {
#if defined(FKRFE_AVX2)
    vint top =
        lane_max(gain, (vint)_mm256_permute2x128_si256((__m256i)gain, (__m256i)gain, 1));
    top = lane_max(top, (vint)_mm256_shuffle_epi32((__m256i)top, 0x4e));
    top = lane_max(top, (vint)_mm256_shuffle_epi32((__m256i)top, 0xb1));
    return __builtin_ctz(_mm256_movemask_ps((__m256)(gain == top)));
#else
    int best = 0;
    int32_t top = LANE(gain, 0);
    for (int lane = 1; lane < LANES; lane++) {
        int32_t offer = LANE(gain, lane);
        best = offer > top ? lane : best;
        top = offer > top ? offer : top;
    }
    return best;
#endif
}

#endif
