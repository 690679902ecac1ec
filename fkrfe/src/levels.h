/* The SIMD levels, and which of them this processor can run. */
#ifndef FKRFE_LEVELS_H
#define FKRFE_LEVELS_H

/* In the order of `LEVELS` in _simd.py. */
enum level { LEVEL_SCALAR, LEVEL_NEON, LEVEL_AVX2, LEVEL_AVX512 };

#if defined(__x86_64__)
#include <cpuid.h>

/* A level needs its instructions, and a system that saves its registers. */
static inline int best_level(void) {
    const unsigned avx = bit_OSXSAVE | bit_AVX | bit_POPCNT;
    const unsigned avx2 = bit_AVX2 | bit_BMI | bit_BMI2;
    const unsigned avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    const unsigned ymm_state = 0x06, zmm_state = 0xe6;
    unsigned a, b, c, d, saved;

    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & avx) != avx) return LEVEL_SCALAR;
    /* Volatile, or it may be moved above the check that the instruction exists. */
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return LEVEL_SCALAR;
    if ((b & avx2) != avx2 || (saved & ymm_state) != ymm_state) return LEVEL_SCALAR;
    if ((b & avx512) != avx512 || (saved & zmm_state) != zmm_state) return LEVEL_AVX2;
    return LEVEL_AVX512;
}

/* Only some of the processors with AVX-512 can count the bits of a lane. */
static inline int has_vector_popcount(void) {
    unsigned a, b, c, d;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (c & bit_AVX512VPOPCNTDQ);
}
#elif defined(__aarch64__)
static inline int best_level(void) { return LEVEL_NEON; }
static inline int has_vector_popcount(void) { return 0; }
#else
static inline int best_level(void) { return LEVEL_SCALAR; }
static inline int has_vector_popcount(void) { return 0; }
#endif

#endif
