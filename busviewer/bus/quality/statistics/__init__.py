"""The one pass over the records. Call `record_pass.gather_statistics`."""
