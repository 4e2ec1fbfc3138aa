"""Planning and running many conversions, for the window and the command line alike.

`work_list.find_entries` lists the files, `planning.plan` gives each a step, and `conversion.convert` takes one step.
"""
