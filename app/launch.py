"""Where the built application starts."""

import locale
import os
import sys
from contextlib import suppress

from busviewer.cli import main
from busviewer.core.child import CHILD_FLAG, run_child
from busviewer.desktop.resources import resource_path

if sys.platform == "linux":
    # None is set, or one that this machine lacks, as after ssh. Python itself does this; without it Qt complains.
    if locale.setlocale(locale.LC_CTYPE) == "C" and not os.environ.get("LC_ALL"):
        with suppress(locale.Error):
            os.environ["LC_CTYPE"] = locale.setlocale(locale.LC_CTYPE, "C.UTF-8")
    if not os.path.exists("/etc/fonts/fonts.conf") and "FONTCONFIG_PATH" not in os.environ:
        os.environ.setdefault("FONTCONFIG_FILE", str(resource_path("fonts/fonts.conf")))

if sys.argv[1:2] == [CHILD_FLAG]:
    run_child(*sys.argv[2:])
elif sys.platform == "darwin" and not sys.argv[1:]:
    # Finder names the files in an event after the start, so a process that handed over and left would lose them.
    sys.exit(main(["--new-window"]))
else:
    sys.exit(main())
