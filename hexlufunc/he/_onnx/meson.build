py.install_sources(
  '__init__.py',
  'classical.py',
  'elementwise.py',
  'function.py',
  'layers.py',
  'reading.py',
  'shapes.py',
  'values.py',
  subdir: 'hexlufunc/he/_onnx',
)
