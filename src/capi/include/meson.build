fs.copyfile('hexlufunc.h', install: true, install_dir: include_dir)
subdir('hexl')
