py = import('python').find_installation(pure: false)

# Asking the interpreter finds the numpy of the build's own environment, whatever is on PATH.
numpy_include = run_command(
  py,
  ['-c', 'import numpy; print(numpy.get_include())'],
  check: true,
).stdout().strip()

docstrings = custom_target(
  input: ['embed_docstrings.py', 'docstrings.txt', 'docstrings_of_sums.txt'],
  output: 'docstrings.h',
  command: [py, '@INPUT@', '@OUTPUT@'],
)

py.extension_module(
  '_core',
  'arguments.c',
  'buffered.c',
  'compute.c',
  'convolve.c',
  'dtypes.c',
  'integers.c',
  'lengths.c',
  'loops.c',
  'lwe.c',
  'masks.c',
  'matrix_loop.c',
  'module.c',
  'moving_loop.c',
  'narrow_out.c',
  'new_result.c',
  'numpy_internals.c',
  'operands.c',
  'operators.c',
  'overlap.c',
  'plain_call.c',
  'pool.c',
  'primes.c',
  'registry.c',
  'rns.c',
  'row_guards.c',
  'samplers.c',
  'settings.c',
  'shortcut.c',
  'signals.c',
  'ufunc.c',
  docstrings,
  c_args: ['-isystem', numpy_include],
  dependencies: runtime_dep,
  install: true,
  subdir: 'hexlufunc',
)
