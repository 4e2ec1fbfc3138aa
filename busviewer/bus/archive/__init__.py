"""Archives: a run's reads stored once, in a folder that is never changed and can be checked by itself.

Call `archiving.archive_run` on each of `plan.find_sources`, and `restoring.restore_archive` on each of
`restoring.find_archives`. `plan.plan_archive` says beforehand what would be done.
"""
