# On a free-threaded Python the GIL stays off, and threads that overlap get right results.
# It is also the newest Python here, and from 3.12 on ints have another layout.
install_on_conda_python free-threaded gcc python-freethreading numpy
cd "$SCRATCH"
free-threaded/bin/python -c 'import sys, hexlufunc; assert not sys._is_gil_enabled()'
run_tests free-threaded cases free_threading threads memory_pool long_integers
