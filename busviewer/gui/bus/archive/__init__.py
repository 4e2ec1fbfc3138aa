"""Archiving and restoring in the window. Call `archive_dialog.ArchiveDialog` and `restore_dialog.RestoreDialog`."""
