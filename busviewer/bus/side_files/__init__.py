"""What gives records their meaning: matrix.ec, t2g, on-lists and the pipeline's reports."""
