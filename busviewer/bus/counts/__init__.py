"""From records to genes."""
