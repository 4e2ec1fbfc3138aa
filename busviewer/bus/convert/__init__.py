"""Jobs that write BUS or BUSZ: compress, decompress, sort, filter and verify."""
