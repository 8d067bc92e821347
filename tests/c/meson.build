# Static, so that emulators can run it; macOS and the sanitizers cannot be linked that way.
can_be_static = get_option('b_sanitize') == 'none' and host_machine.system() != 'darwin'
harness_link_args = can_be_static ? ['-static'] : []

executable(
  'check_engines',
  'check_carries.c',
  'check_combinations.c',
  'check_compare.c',
  'check_convolutions.c',
  'check_digits.c',
  'check_dispatch.c',
  'check_dot.c',
  'check_engines.c',
  'check_extremes.c',
  'check_inner_products.c',
  'check_key_switching.c',
  'check_layout.c',
  'check_lwe.c',
  'check_maps.c',
  'check_powers.c',
  'check_programs.c',
  'check_random.c',
  'check_rows.c',
  'check_scaling.c',
  'check_transforms.c',
  'check_wrapping.c',
  'harness.c',
  'pages.c',
  'random_nest.c',
  'reference.c',
  dependencies: runtime_dep,
  link_args: harness_link_args,
)

if host_machine.cpu_family() == 'x86_64'
  executable(
    'count_instructions',
    'count_instructions.c',
    'reference.c',
    dependencies: runtime_dep,
    link_args: harness_link_args,
  )
endif

if host_machine.system() == 'linux' and can_be_static
  subdir('timing')
endif

if host_machine.system() == 'linux' # for the linker's --wrap
  executable(
    'check_faults',
    'check_faults.c',
    'harness.c',
    'pages.c',
    'reference.c',
    'scenarios.c',
    capi_sources,
    dependencies: runtime_dep,
    link_args: '-Wl,--wrap=malloc,--wrap=free,--wrap=pthread_create,--wrap=clock_gettime',
  )
endif
