py.install_sources(
  '__init__.py',
  '_base64.py',
  '_blake2xb.py',
  '_container.py',
  '_format.py',
  '_loader.py',
  '_protobuf.py',
  '_streams.py',
  '_tenseal.py',
  '_wrappers.py',
  '_writer.py',
  subdir: 'hexlufunc/he/seal',
)
