"""A dataset's metadata and its BAM files, as they are written."""
