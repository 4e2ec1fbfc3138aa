"""The codecs in the standard library alone: the readable statement of what their twins must do."""
