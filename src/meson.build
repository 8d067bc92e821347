source_root = include_directories('.')

subdir('engines')

runtime_sources = files(
  'core/primes.c',
  get_option('check_bounds') ? 'kernels/range_log.c' : [],
  'runtime/backends.c',
  'runtime/batch.c',
  'runtime/blocks.c',
  'runtime/cpu.c',
  'runtime/dispatch.c',
  'runtime/dot.c',
  'runtime/elementwise.c',
  'runtime/error.c',
  'runtime/gadget.c',
  'runtime/inner_product.c',
  'runtime/interrupt.c',
  'runtime/map.c',
  'runtime/monomials.c',
  'runtime/ntt.c',
  'runtime/permute.c',
  'runtime/plan.c',
  'runtime/plan_cache.c',
  'runtime/polymul.c',
  'runtime/powers.c',
  'runtime/scale.c',
  'runtime/samplers.c',
  'runtime/program.c',
  'runtime/startup.c',
  'runtime/strip.c',
  is_windows ? 'runtime/system_windows.c' : 'runtime/system_posix.c',
  'runtime/threads.c',
  'runtime/tile.c',
  'runtime/tuning.c',
  'runtime/workspace.c',
)

runtime = static_library(
  'runtime',
  runtime_sources,
  include_directories: source_root,
  gnu_symbol_visibility: 'hidden',
)

runtime_dep = declare_dependency(
  link_with: [runtime, engine_libraries],
  include_directories: source_root,
  dependencies: is_windows ? [] : dependency('threads'),
)
