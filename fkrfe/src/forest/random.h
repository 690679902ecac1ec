/* Random numbers. Each tree has a stream of its own for each purpose, so a draw
 * depends neither on the thread that makes it nor on how trees are batched. */
#ifndef FKRFE_RANDOM_H
#define FKRFE_RANDOM_H

#include <stdint.h>

enum purpose { FOR_BAG, FOR_GROWTH, FOR_DONORS, N_PURPOSES };

/* SplitMix64 (Steele, Lea and Flood, 2014) mixes a counter, here a number or a vector. */
#define STREAM_STEP 0x9e3779b97f4a7c15u
#define MIX(z)                                                                         \
    (z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u, z = (z ^ z >> 27) * 0x94d049bb133111ebu, \
     z ^ z >> 31)

static inline uint64_t draw_bits(uint64_t *stream) {
    uint64_t z = *stream += STREAM_STEP;
    return MIX(z);
}

static inline uint64_t open_stream(uint64_t seed, int64_t tree, enum purpose purpose) {
    uint64_t key = draw_bits(&seed) + (uint64_t)tree * N_PURPOSES + purpose;
    return draw_bits(&key);
}

/* Draw from 0..n-1. Each chance is within 2^-32 of 1 / n. */
static inline int32_t draw_below(uint64_t *stream, int32_t n) {
    return (int32_t)((draw_bits(stream) >> 32) * (uint64_t)n >> 32);
}

#endif
