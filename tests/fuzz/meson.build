if get_option('b_sanitize').contains('address') and cc.get_id() == 'clang'
  executable(
    'fuzz_engines',
    'choices.c',
    'engines.c',
    'kernels.c',
    'runtime.c',
    '../c/harness.c',
    '../c/pages.c',
    '../c/reference.c',
    include_directories: '../c',
    dependencies: runtime_dep,
    link_args: '-fsanitize=fuzzer',
  )
endif
