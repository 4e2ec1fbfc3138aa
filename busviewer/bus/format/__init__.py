"""The bytes of BUS and BUSZ: headers, records, blocks, index, checksum and search."""
