"""What a run is: its record files and how each was made, its side files, and how it is counted.

Call `discovery.find_run` for one run and `folders.open_folder` for a folder of them. Nothing above this package tests
a file's name, and nothing in it needs numpy.
"""
