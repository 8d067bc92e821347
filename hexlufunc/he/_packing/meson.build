py.install_sources(
  '__init__.py',
  'approximate.py',
  'arithmetic.py',
  'evaluator.py',
  'exact.py',
  'keyring.py',
  'layout.py',
  'packed.py',
  'products.py',
  subdir: 'hexlufunc/he/_packing',
)
