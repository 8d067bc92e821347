py.install_sources(
  '__init__.py',
  'keys.py',
  'objects.py',
  'parameters.py',
  'scheme.py',
  subdir: 'hexlufunc/he/_schemes/tfhe',
)
