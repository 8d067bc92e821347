# A wheel cannot hold the symbolic links of a versioned library.
versioning = get_option('python') ? {} : {'soversion': '0'}

capi = shared_library(
  'hexlufunc',
  capi_sources,
  c_args: '-DHEXLUFUNC_BUILDING',
  dependencies: runtime_dep,
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: library_dir,
  kwargs: versioning,
)

# Paths are relative to the files that name them, so that an installation can move.
locations = {
  'version': meson.project_version(),
  'hexl_version': '1.2.6',
  'library': fs.name(capi.full_path()),
  'library_to_include': fs.relative_to(include_dir, library_dir),
}

subdir('cmake/HEXL')
subdir('pkgconfig')
