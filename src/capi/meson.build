# The folders here mirror the installed ones, so the build tree serves an editable install as it is.
fs = import('fs')

if get_option('python')
  include_dir = py.get_install_dir() / 'hexlufunc' / 'include'
  library_dir = py.get_install_dir() / 'hexlufunc' / 'lib'
else
  include_dir = get_option('prefix') / get_option('includedir')
  library_dir = get_option('prefix') / get_option('libdir')
endif

capi_sources = files('calls.c', 'elementwise.c', 'transforms.c', 'views.c')

subdir('include')
subdir('lib')
