"""One HTML page made of what a document's views show. It knows the shared widgets, and no subject."""
