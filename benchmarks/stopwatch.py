"""Runs a command, and writes its status, seconds, peak bytes and CPU seconds to a file: stopwatch.py FILE COMMAND...

A child's peak memory starts from its parent's, so the parent must be this small process and not the harness.
"""

import os
import sys
import time

report, *command = sys.argv[1:]
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
seconds = time.perf_counter() - start
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
with open(report, "w") as file:
    print(os.waitstatus_to_exitcode(status), seconds, peak, usage.ru_utime + usage.ru_stime, file=file)
