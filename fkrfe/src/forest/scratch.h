/* Scratch memory that is checked once and freed at once. */
#ifndef FKRFE_SCRATCH_H
#define FKRFE_SCRATCH_H

#include <stdint.h>
#include <stdlib.h>

enum { CACHE_LINE = 64 };

struct scratch {
    void *last; /* each block begins with a pointer to the one before */
    int failed;
};

/* Return room that starts on a cache line, or set `failed`. */
static inline void *reserve(struct scratch *scratch, int64_t count, size_t size,
                            int zeros) {
    size_t bytes = CACHE_LINE + (size_t)count * size;
    void **block = zeros ? calloc(bytes, 1) : malloc(bytes);
    if (!block) {
        scratch->failed = 1;
        return NULL;
    }
    *block = scratch->last;
    scratch->last = block;
    return (char *)block + CACHE_LINE - (uintptr_t)block % CACHE_LINE;
}

#define RESERVE(scratch, array, count)                                                 \
    ((array) = reserve(scratch, count, sizeof *(array), 0))
#define RESERVE_ZEROS(scratch, array, count)                                           \
    ((array) = reserve(scratch, count, sizeof *(array), 1))

static inline void release(struct scratch *scratch) {
    while (scratch->last) {
        void **block = scratch->last;
        scratch->last = *block;
        free(block);
    }
}

#endif
