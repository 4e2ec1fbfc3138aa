"""Where the built application starts."""

import os
import sys

from busviewer.cli import main
from busviewer.core.child import CHILD_FLAG, run_child
from busviewer.desktop.resources import resource_path

if sys.platform == "linux":
    if not any(map(os.environ.get, ("LC_ALL", "LC_CTYPE", "LANG"))):  # as Python itself does; or Qt complains
        os.environ["LC_CTYPE"] = "C.UTF-8"
    if not os.path.exists("/etc/fonts/fonts.conf") and "FONTCONFIG_PATH" not in os.environ:
        os.environ.setdefault("FONTCONFIG_FILE", str(resource_path("fonts/fonts.conf")))

if sys.argv[1:2] == [CHILD_FLAG]:
    run_child(*sys.argv[2:])
elif sys.platform == "darwin" and not sys.argv[1:]:
    # Finder names the files in an event after the start, so a process that handed over and left would lose them.
    sys.exit(main(["--new-window"]))
else:
    sys.exit(main())
