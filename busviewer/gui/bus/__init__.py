"""The views of BUS and BUSZ files, and of the BUSZ index."""
