growers = []
walkers = []
foreach level, flags : simd_levels
  how = {'c_args': flags, 'include_directories': headers, 'gnu_symbol_visibility': 'hidden'}
  # The AVX-512 level runs the AVX2 build: few nodes have 16 candidates.
  if level != 'avx512'
    growers += static_library('grow_' + level, 'grow.c', kwargs: how)
  endif
  if level in ['scalar', 'avx2']
    walkers += static_library('walk_' + level, 'walk.c', kwargs: how)
  endif
endforeach

kernel = extension + {'cython_args': ['-I' + meson.current_source_dir()]}
py.extension_module('_grower', '../../_grower.pyx', link_with: growers, kwargs: kernel)
py.extension_module(
  '_permutation',
  '../../_permutation.pyx',
  link_with: walkers,
  kwargs: kernel,
)
