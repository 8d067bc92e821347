py.install_sources(
  '__init__.py',
  'group.py',
  'keys.py',
  'party.py',
  'requests.py',
  'shares.py',
  'threshold.py',
  subdir: 'hexlufunc/he/_parties',
)
