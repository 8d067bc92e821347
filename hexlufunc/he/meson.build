py.install_sources(
  '__init__.py',
  '_arrays.py',
  '_objects.py',
  subdir: 'hexlufunc/he',
)
subdir('_base')
subdir('_rlwe')
subdir('_schemes')
subdir('_circuits')
subdir('_onnx')
subdir('_packing')
subdir('_parties')
subdir('_compiler')
subdir('_frontends')
subdir('seal')
subdir('_storage')
