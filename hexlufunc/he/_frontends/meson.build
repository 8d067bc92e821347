py.install_sources(
  '__init__.py',
  'array.py',
  'bounds.py',
  'context.py',
  'fitting.py',
  'functions.py',
  'methods.py',
  'rehearsal.py',
  'table.py',
  'tracing.py',
  subdir: 'hexlufunc/he/_frontends',
)
