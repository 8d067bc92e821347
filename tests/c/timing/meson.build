timing_sources = files('../reference.c', 'main.c', 'matrices.c', 'operators.c', 'samplers.c')

executable(
  'check_steps',
  timing_sources,
  'steps.c',
  dependencies: runtime_dep,
  link_args: harness_link_args,
)

# The library once more, with the flags of the release and the hooks of the taint check.
if host_machine.cpu_family() != 'x86_64' or not cc.has_header('valgrind/memcheck.h')
  subdir_done()
endif

taint_flags = [
  '-DHX_TAINT_CHECK',
  '-include' + meson.current_source_dir() / 'divisions.h',
  '-gdwarf-4', # for the reports; valgrind 3.19 cannot read clang's version 5
  '-g1',
  cc.get_supported_arguments('-fno-integrated-as'), # or clang would apply no macro to its own code
]

taint_libraries = [
  static_library(
    'tainted_runtime',
    runtime_sources,
    c_args: taint_flags,
    include_directories: source_root,
    gnu_symbol_visibility: 'hidden',
    build_by_default: false,
  ),
]
foreach name : ['scalar', 'avx2'] # valgrind has no AVX-512
  sources = []
  foreach engine : instruction_sets[name]['engines']
    sources += meson.project_source_root() / 'src/engines' / engine + '.c'
  endforeach
  taint_libraries += static_library(
    'tainted_' + name,
    sources,
    c_args: engine_flags + instruction_sets[name]['flags'] + taint_flags,
    include_directories: source_root,
    gnu_symbol_visibility: 'hidden',
    build_by_default: false,
  )
endforeach

executable(
  'check_taint',
  timing_sources,
  'taint.c',
  c_args: taint_flags,
  link_with: taint_libraries + engine_libraries, # the first definition wins
  link_args: '-Wl,--wrap=__udivti3,--wrap=__umodti3,--wrap=__divti3,--wrap=__modti3',
  include_directories: source_root,
  dependencies: dependency('threads'),
  build_by_default: false,
)
