"""Run the benchmarks named on the command line, or all, each in a process of its own."""

import platform
import subprocess
import sys

from csimage.threads import thread_count

PARTS = (
    *("quality", "protocols", "off_grid", "series", "trust", "layouts", "conversions"),
    *("speed", "solvers", "startup", "volumes", "window", "tables", "sparse_recovery", "toolbox_peers"),
)

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no benchmark named {unknown.pop()}: choose from {', '.join(PARTS)}")
print(f"Python {platform.python_version()}, {platform.machine()}, {thread_count()} cores", flush=True)
programs = (f"from benchmarks.{part} import main; main()" for part in sys.argv[1:] or PARTS)
sys.exit(max(subprocess.call([sys.executable, "-c", program]) for program in programs))
