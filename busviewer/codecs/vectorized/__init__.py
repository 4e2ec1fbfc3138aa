"""The codecs in numpy: the same bytes as `pure`, with no loop over records."""
