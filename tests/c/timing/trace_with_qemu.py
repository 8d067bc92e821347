"""usage: trace_with_qemu.py QEMU CHECK_STEPS [ARGUMENT...]

Runs check_steps with qemu's log of executed blocks, and hands it a digest of each watched stretch.
"""

import hashlib
import subprocess
import sys


def main(qemu, *command):
    log = ["-d", "exec,nochain", "-D", "/dev/stdout"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([qemu, *log, *command], **pipes) as program:
        trace = hashlib.sha256()
        for line in program.stdout:
            if line.startswith(b"Trace"):
                trace.update(line.split(b"/", 2)[1])  # the address of the block
            elif line == b"@begin\n":
                trace = hashlib.sha256()
            elif line == b"@end\n":
                program.stdin.write(trace.digest()[:8])
                program.stdin.flush()
            else:
                print(line.decode(), end="")
    return program.returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
