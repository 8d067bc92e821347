py.install_sources(
  '__init__.py',
  '__main__.py',
  '_core.pyi',
  '_memory.py',
  '_primes.py',
  '_sampling.py',
  '_settings.py',
  subdir: 'hexlufunc',
)
