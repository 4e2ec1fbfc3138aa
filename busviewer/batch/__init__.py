"""Planning and running many conversions, for the window and the command line alike."""
