"""The files that go with a run: which are in use, choosing others, and finding the on-list that matches."""
