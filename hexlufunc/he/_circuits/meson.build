py.install_sources(
  '__init__.py',
  'bootstrap_keys.py',
  'bootstrap_parameters.py',
  'bootstrapping.py',
  'ckks.py',
  'fourier.py',
  'linear.py',
  'polynomials.py',
  'protocols.py',
  'reduction.py',
  'signs.py',
  subdir: 'hexlufunc/he/_circuits',
)
