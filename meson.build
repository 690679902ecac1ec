project(
  'fkrfe',
  'c',
  'cython',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)

# Fused multiply-adds would round differently from one SIMD level to the next.
add_project_arguments('-ffp-contract=off', language: 'c')
add_project_arguments(
  '-Xlanguage_level=3',
  '-Xboundscheck=False',
  '-Xwraparound=False',
  '-Xinitializedcheck=False',
  '-Xcdivision=True',
  language: 'cython',
)

# A lane-wise C source is compiled once for each level, with that level's flags.
simd_levels = {'scalar': []}
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mbmi', '-mbmi2', '-mpopcnt']
  avx512 = avx2 + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']
  simd_levels += {
    'avx2': ['-DFKRFE_AVX2'] + avx2,
    'avx512': ['-DFKRFE_AVX512'] + avx512,
  }
elif host_machine.cpu_family() == 'aarch64'
  simd_levels += {'neon': ['-DFKRFE_NEON']}
endif

headers = include_directories('fkrfe/src')
extension = {
  'include_directories': headers,
  'install': true,
  'limited_api': '3.11',
  'subdir': 'fkrfe',
}

py.extension_module('_cpu', 'fkrfe/_cpu.pyx', kwargs: extension)
subdir('fkrfe/src/filter')
subdir('fkrfe/src/forest')

install_subdir(
  'fkrfe',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['src', '__pycache__', '_displays/__pycache__', '_input/__pycache__'],
  exclude_files: ['_cpu.pyx', '_grower.pyx', '_kolmogorov.pyx', '_permutation.pyx'],
)
