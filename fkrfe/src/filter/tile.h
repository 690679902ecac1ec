/* A tile is LANES columns, copied row by row as doubles: tile[i * LANES + lane]. */
#ifndef FKRFE_TILE_H
#define FKRFE_TILE_H

#include <math.h>
#include <string.h>

#include "filter.h"
#include "lanes.h"

/* Twice as wide as a register. GCC splits their arithmetic, but not comparisons. */
#if LANES > 1
typedef double vdouble __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t vlong __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#else
typedef double vdouble;
typedef int64_t __attribute__((may_alias)) vlong;
#endif

INLINE vint float_bits(vfloat x) {
    vint bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

INLINE vfloat bits_float(vint bits) {
    vfloat x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

INLINE double read_value(const char *at, ValueType type) {
    switch (type) {
    case FLOAT64: return *(const double *)at;
    case FLOAT32: return *(const float *)at;
    case INT8: return *(const int8_t *)at;
    default: return *(const uint8_t *)at;
    }
}

INLINE void load_as(const Dense *x, ValueType type, int size, ptrdiff_t first, int width,
                    int32_t n, double *restrict tile) {
    const char *row = x->data + first * x->column_stride;
    ptrdiff_t row_stride = x->row_stride;
    if (width == LANES && x->column_stride == size) {
        for (int32_t i = 0; i < n; i++, row += row_stride, tile += LANES) {
            /* Rows lie too far apart for the processor to foresee this: 15% in all. */
            __builtin_prefetch((const void *)((uintptr_t)row + 128), 0, 2);
            for (int lane = 0; lane < LANES; lane++)
                tile[lane] = read_value(row + lane * size, type);
        }
        return;
    }
    ptrdiff_t offsets[LANES];
    for (int lane = 0; lane < LANES; lane++)
        offsets[lane] = (lane < width ? lane : 0) * x->column_stride;
    for (int32_t i = 0; i < n; i++, row += row_stride, tile += LANES)
        for (int lane = 0; lane < LANES; lane++)
            tile[lane] = read_value(row + offsets[lane], type);
}

/* Load `width` columns from `first` on. Spare lanes repeat the first. */
static void load_dense(const Dense *x, ptrdiff_t first, int width, int32_t n,
                       double *tile) {
    switch (x->type) {
    case FLOAT64: load_as(x, FLOAT64, 8, first, width, n, tile); break;
    case FLOAT32: load_as(x, FLOAT32, 4, first, width, n, tile); break;
    case INT8: load_as(x, INT8, 1, first, width, n, tile); break;
    case UINT8: load_as(x, UINT8, 1, first, width, n, tile); break;
    }
}

/* Load the stored values of `width` columns, fill up with NaN, and return the length. */
static int32_t load_sparse(const Sparse *x, ptrdiff_t first, int width, double *tile) {
    int32_t n = 0;
    for (ptrdiff_t j = first; j < first + width; j++)
        if (x->stops[j] - x->starts[j] > n) n = (int32_t)(x->stops[j] - x->starts[j]);
    for (int32_t i = 0; i < n * LANES; i++) tile[i] = NAN;
    for (int lane = 0; lane < width; lane++) {
        const double *values = x->values + x->starts[first + lane];
        int64_t length = x->stops[first + lane] - x->starts[first + lane];
        for (int32_t i = 0; i < length; i++) tile[i * LANES + lane] = values[i];
    }
    return n;
}

#endif
