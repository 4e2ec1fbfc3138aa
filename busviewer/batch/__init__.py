"""Plans and runs many conversions. Both the window and the command line use this package.

`work_list.find_entries` lists the files, `planning.plan` makes a step for each file, and `conversion.convert` runs one
step.
"""
