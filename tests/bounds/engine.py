"""Reads one file of src/engines: its arithmetic as C to interpret, its kernels as traced steps.

Of an instruction set only the width of its vectors is used, so any machine reads every engine.
"""

import re
import shutil
import subprocess
import tempfile
from functools import cached_property
from pathlib import Path

from .interpreter import Program

SRC = Path(__file__).resolve().parents[2] / "src"
TRACER = Path(__file__).resolve().parent / "tracer"
COMPILER = shutil.which("gcc") or shutil.which("clang")
NAMES = sorted(path.stem for path in (SRC / "engines").glob("*.c"))

# The proof must stand without the static assertions.
NO_ASSERTIONS = "-D_Static_assert(...)="
PLAIN_C = ["-D__attribute__(x)=", "-D__asm__(...)=", "-D__extension__=", NO_ASSERTIONS]
STANDARD_HEADERS = """#pragma once
typedef int bool, uint8_t, int8_t, uint16_t, uint32_t, uint64_t, int64_t, size_t, ptrdiff_t;
typedef int int16_t, int32_t, uintptr_t;
#define UINT64_C(x) ((uint64_t)x)
#define UINT32_MAX 0xffffffffU
#define UINT64_MAX UINT64_C(0xffffffffffffffff)
"""
FACTS = ("MIN_MODULUS_BITS", "MAX_MODULUS_BITS", "LANE_BITS", "WORD_BITS", "LANES", "ONLY_MODULUS")
# What the real primitives need in order to compile, though the tracer never calls them.
NEVER_RUN = "#define __asm__(...)\n"
NEVER_RUN += "#define vec64_add_low52(sum, a, b) (sum)\n#define vec64_add_high52(sum, a, b) (sum)\n"


def _run(*command, text=None):
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def _included(path, src):
    names = re.findall(r'#include "(.+)"', path.read_text())
    return {path}.union(*(_included(src / name, src) for name in names))


class Engine:
    def __init__(self, name, src=SRC):
        self.name, self._src = name, src
        text = (src / "engines" / f"{name}.c").read_text()
        self._head = self._without_intrinsics(text[: text.index('#include "kernels/')])
        self.kernels = set(re.findall(r'#include "kernels/(\w+)\.h"', text))
        self.has_arithmetic = '"arith/' in text
        self.files = _included(src / "engines" / f"{name}.c", src)
        with tempfile.TemporaryDirectory() as folder:
            self._read(Path(folder))

    @cached_property
    def traces(self):
        """From (kernel, bits) to its steps, each a name and two operands."""
        with tempfile.TemporaryDirectory() as folder:
            return self._trace(Path(folder)) if self.has_arithmetic else {}

    def fingerprint(self):
        """Equal for two engines of which the proof sees the same."""
        return self.program.text_of(*self.program.functions), self.traces, self.sizes

    def _without_intrinsics(self, head):
        include = re.search(r'#include "(vec/\w+\.h)"', head)
        real = (self._src / include[1]).read_text()
        shape = re.findall(r"^#define (?:VECTOR_BITS|VEC_).*", real, re.MULTILINE)
        if not shape:
            return head
        return head.replace(include[0], "\n".join([*shape, '#include "vec/vocabulary.h"']))

    def _read(self, folder):
        (folder / "standard.h").write_text(STANDARD_HEADERS)
        for header in ("stdbool", "stddef", "stdint", "string"):
            (folder / f"{header}.h").write_text('#include "standard.h"\n')
        text = self._head + '#include "kernels/load_store.h"\n' * self.has_arithmetic
        for kernel in sorted(self.kernels & {"scaling", "sums"}):
            text += f'#include "kernels/{kernel}.h"\n'
        text += "".join(f"enum {{ fact_{name} = {name} }};\n" for name in FACTS)
        text += "#ifdef HOLDS_DOUBLES\nenum { holds_doubles };\n#endif\n"
        flags = ["-E", "-P", "-nostdinc", f"-I{folder}", f"-I{self._src}", *PLAIN_C]
        text = _run(COMPILER, *flags, "-xc", "-", text=text)
        self.program = Program(re.sub(r"^\s*#pragma.*", "", text, flags=re.MULTILINE))
        least, most, self.lane_bits, self.word_bits, self.lanes, self.only_modulus = (
            self.program.constants[f"fact_{name}"] for name in FACTS
        )
        self.sizes = range(least, most + 1)
        self.holds_doubles = "holds_doubles" in self.program.constants

    def _trace(self, folder):
        text = self._head.replace('#include "arith/', NEVER_RUN + '#include "arith/')
        for kernel in sorted(self.kernels & {"dot", "products", "transform", "short_transform"}):
            text += f'#include "kernels/{kernel}.h"\n'
            text += f"#define TRACE_{kernel.removeprefix('short_').upper()}\n"
        if "rotation" in self.kernels:
            text += '#include "kernels/rotation.h"\n#define TRACE_ROTATION\n'
        (folder / "tracer.c").write_text(text + '#undef __asm__\n#include "main.h"\n')
        flags = ["-w", "-Dalways_inline=unused", NO_ASSERTIONS]
        paths = [f"-I{TRACER}", f"-I{self._src}", folder / "tracer.c", "-o", folder / "tracer"]
        _run(COMPILER, *flags, *paths)
        traces = {}
        for name, a, b in map(str.split, _run(folder / "tracer").splitlines()):
            if name == "kernel":
                steps = traces[a, int(b)] = []
            else:
                steps.append((name, int(a), int(b)))
        return traces
