/* Scratch memory that is checked once and freed at once. */
#ifndef FKRFE_SCRATCH_H
#define FKRFE_SCRATCH_H

#include <stdint.h>
#include <stdlib.h>

/* A cache line. Under the address sanitizer, slack would hide an overrun. */
#if defined(__SANITIZE_ADDRESS__)
enum { ALIGNMENT = 16 };
#else
enum { ALIGNMENT = 64 };
#endif

struct scratch {
    void *last; /* each block begins with a pointer to the one before */
    int failed;
};

/* Return aligned room, or set `failed`. */
static inline void *reserve(struct scratch *scratch, int64_t count, size_t size,
                            int zeros) {
    size_t bytes = ALIGNMENT + (size_t)count * size;
    void **block = zeros ? calloc(bytes, 1) : malloc(bytes);
    if (!block) {
        scratch->failed = 1;
        return NULL;
    }
    *block = scratch->last;
    scratch->last = block;
    return (char *)block + ALIGNMENT - (uintptr_t)block % ALIGNMENT;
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
