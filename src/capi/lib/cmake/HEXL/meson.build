foreach name : ['HEXLConfig.cmake', 'HEXLConfigVersion.cmake']
  configure_file(
    input: name + '.in',
    output: name,
    format: 'cmake@',
    configuration: locations,
    install_dir: library_dir / 'cmake' / 'HEXL',
  )
endforeach
