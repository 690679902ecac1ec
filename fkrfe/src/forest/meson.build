growers = []
foreach level, flags : simd_levels
  # The AVX-512 level runs the AVX2 build: few nodes have 16 candidates.
  if level != 'avx512'
    growers += static_library(
      'grow_' + level,
      'grow.c',
      c_args: flags,
      include_directories: headers,
      gnu_symbol_visibility: 'hidden',
    )
  endif
endforeach

kernel = extension + {'cython_args': ['-I' + meson.current_source_dir()]}
py.extension_module('_grower', '../../_grower.pyx', link_with: growers, kwargs: kernel)
py.extension_module('_permutation', '../../_permutation.pyx', 'walk.c', kwargs: kernel)
