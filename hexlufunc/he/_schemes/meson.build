py.install_sources(
  '__init__.py',
  'arithmetic.py',
  'base.py',
  'bfv.py',
  'bgv.py',
  'ckks.py',
  'exact.py',
  'scales.py',
  'scheme.py',
  'slots.py',
  'values.py',
  'weights.py',
  subdir: 'hexlufunc/he/_schemes',
)
subdir('tfhe')
