py.install_sources(
  '__init__.py',
  'arithmetic.py',
  'basics.py',
  'contractions.py',
  'matrices.py',
  'moves.py',
  'signals.py',
  'statistics.py',
  'sums.py',
  subdir: 'hexlufunc/he/_frontends/definitions',
)
