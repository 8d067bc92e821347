project(
  'hexlufunc',
  'c',
  version: '0.1.0',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11', 'warning_level=2'],
)

cc = meson.get_compiler('c')
if not cc.has_define('__SIZEOF_INT128__')
  error('hexlufunc needs gcc or clang, and a 64-bit CPU.')
endif

is_windows = host_machine.system() == 'windows'
if is_windows and (cc.get_id() != 'clang' or not cc.has_define('__MINGW64__'))
  # gcc spills AVX registers there to a stack that it does not align (its bug 54412), and clang
  # for MSVC links no 128-bit division.
  error('On Windows, hexlufunc needs clang for MinGW, such as zig cc. See docs/platforms.md.')
endif

add_project_arguments(
  # The bounds of the engines that compute in doubles count every rounding.
  '-ffp-contract=off',
  host_machine.system() == 'darwin' ? '-D_DARWIN_C_SOURCE' : '-D_POSIX_C_SOURCE=200809L',
  '-DHX_VERSION="@0@"'.format(meson.project_version()),
  language: 'c',
)

if get_option('check_bounds')
  add_project_arguments('-DHX_CHECK_BOUNDS', language: 'c')
endif

subdir('src')
if get_option('python')
  subdir('src/python')
  subdir('hexlufunc')
endif
subdir('src/capi')
if get_option('harness')
  subdir('tests/c')
  subdir('tests/fuzz')
  subdir('tests/sanitizers')
endif
