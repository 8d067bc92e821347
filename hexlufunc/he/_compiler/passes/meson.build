py.install_sources(
  '__init__.py',
  'approximate.py',
  'errors.py',
  'estimates.py',
  'exact.py',
  'folding.py',
  'levels.py',
  'margins.py',
  'pruning.py',
  'ranges.py',
  subdir: 'hexlufunc/he/_compiler/passes',
)
