import sys

__version__ = "0.1.0"

# Whether this is the built application, in which `sys.executable` is busviewer itself and not a Python.
IS_APPLICATION = bool(getattr(sys, "frozen", False))
