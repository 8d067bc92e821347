py.install_sources(
  '__init__.py',
  'ckks.py',
  'linear.py',
  'polynomials.py',
  'protocols.py',
  'signs.py',
  subdir: 'hexlufunc/he/_circuits',
)
subdir('bootstrap')
