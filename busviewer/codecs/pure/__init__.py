"""The codecs with only the standard library. They are the readable reference that the other backends must match."""
