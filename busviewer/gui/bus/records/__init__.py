"""The views of the records themselves: table, search, blocks and index."""
