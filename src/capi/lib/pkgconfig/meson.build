foreach name : ['hexlufunc.pc', 'hexl.pc']
  configure_file(
    input: name + '.in',
    output: name,
    configuration: locations,
    install_dir: library_dir / 'pkgconfig',
  )
endforeach
