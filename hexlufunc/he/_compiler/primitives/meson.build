py.install_sources(
  '__init__.py',
  'elementwise.py',
  'guards.py',
  'matrices.py',
  'moves.py',
  'record.py',
  'sums.py',
  subdir: 'hexlufunc/he/_compiler/primitives',
)
