"""Files: one module a format, to recognise it, open it, read any range and report findings."""
