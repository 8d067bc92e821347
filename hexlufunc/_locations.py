"""Where the C library and its headers are, for other builds."""

import sys

from hexlufunc._imports import import_late

LIBRARY_FILE = "libhexlufunc." + {"darwin": "dylib", "win32": "dll"}.get(sys.platform, "so")


def _folder_of(*parts: str) -> str:
    # Asking for a file finds it in an editable install too, whose folders are not real.
    file = import_late("importlib.resources").files("hexlufunc")
    for part in parts:
        file = file / part
    return str(import_late("pathlib").Path(str(file)).resolve().parent)


def get_include() -> str:
    """Return the folder that holds ``hexlufunc.h`` and ``hexl/hexl.hpp``."""
    return _folder_of("include", "hexlufunc.h")


def get_library_dir() -> str:
    """Return the folder that holds the shared library ``libhexlufunc``."""
    return _folder_of("lib", LIBRARY_FILE)


def get_cmake_dir() -> str:
    """Return the folder for CMake's ``-DHEXL_DIR=``, with which ``find_package(HEXL)`` finds us."""
    return _folder_of("lib", "cmake", "HEXL", "HEXLConfig.cmake")


def get_pkgconfig_dir() -> str:
    """Return the folder for ``PKG_CONFIG_PATH``, which holds ``hexlufunc.pc``."""
    return _folder_of("lib", "pkgconfig", "hexlufunc.pc")
