"""Which barcodes are cells: the knee plot, the tables of barcodes and samples, and saving the cells."""
