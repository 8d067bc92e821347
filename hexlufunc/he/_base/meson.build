py.install_sources(
  '__init__.py',
  'contents.py',
  'files.py',
  'host.py',
  'memo.py',
  'nesting.py',
  'types.py',
  'warning.py',
  subdir: 'hexlufunc/he/_base',
)
