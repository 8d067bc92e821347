py.install_sources(
  '__init__.py',
  'arithmetic.py',
  'linear.py',
  'moves.py',
  subdir: 'hexlufunc/he/_frontends/definitions',
)
