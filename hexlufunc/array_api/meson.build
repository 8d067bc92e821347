py.install_sources(
  '__init__.py',
  '_dispatch.py',
  '_exchange.py',
  '_gadget.py',
  '_kinds.py',
  '_labelled.py',
  '_lazy.py',
  '_operator.py',
  '_out.py',
  '_ufuncs.py',
  'rns.py',
  subdir: 'hexlufunc/array_api',
)
