"""Ask the processor for its best SIMD level."""

cdef extern from "levels.h":
    int best_level()

BEST_LEVEL = best_level()
