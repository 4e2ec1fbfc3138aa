"""Makes one HTML page from a document's views. It depends on the shared widgets, but on no file format."""
