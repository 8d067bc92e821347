py.install_sources(
  '__init__.py',
  '__main__.py',
  '_arrays.py',
  '_core.pyi',
  '_gadget.py',
  '_locations.py',
  '_memory.py',
  '_primes.py',
  '_programs.py',
  '_ring.py',
  '_rns_programs.py',
  '_sampling.py',
  '_settings.py',
  'rns.py',
  subdir: 'hexlufunc',
)
subdir('he')
