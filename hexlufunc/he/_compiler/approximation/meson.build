py.install_sources(
  '__init__.py',
  'budgets.py',
  'chains.py',
  'expansion.py',
  'ideal.py',
  'methods.py',
  'quotients.py',
  'series.py',
  'sites.py',
  'terms.py',
  'tuning.py',
  subdir: 'hexlufunc/he/_compiler/approximation',
)
