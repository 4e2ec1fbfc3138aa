"""Where the built application starts."""

import sys

from busviewer.cli import main
from busviewer.core.child import CHILD_FLAG, run_child

if sys.argv[1:2] == [CHILD_FLAG]:
    run_child(*sys.argv[2:])
elif sys.platform == "darwin" and not sys.argv[1:]:
    # Finder names the files in an event after the start, so a process that handed over and left would lose them.
    sys.exit(main(["--new-window"]))
else:
    sys.exit(main())
