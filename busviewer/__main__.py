import sys

from busviewer.cli import main

sys.exit(main())
