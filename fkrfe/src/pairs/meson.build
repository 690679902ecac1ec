pair_levels = simd_levels
if 'avx512' in simd_levels
  pair_levels += {'popcount': avx512 + ['-DFKRFE_AVX512', '-DFKRFE_POPCOUNT', '-mavx512vpopcntdq']}
endif

pair_kernels = []
foreach level, flags : pair_levels
  pair_kernels += static_library(
    'pairs_' + level,
    'kernels.c',
    c_args: flags,
    gnu_symbol_visibility: 'hidden',
    include_directories: headers,
  )
endforeach

py.extension_module('_pairs', '../../_pairs.pyx', link_with: pair_kernels, kwargs: extension)
