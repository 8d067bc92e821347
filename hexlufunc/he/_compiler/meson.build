py.install_sources(
  '__init__.py',
  'graph.py',
  'intervals.py',
  'model.py',
  'plan.py',
  'rehearsal.py',
  subdir: 'hexlufunc/he/_compiler',
)
subdir('primitives')
subdir('passes')
subdir('approximation')
