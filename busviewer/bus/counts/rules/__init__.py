"""bustools' rules of correcting and counting, from records to rows. Start with `counting.Counting`."""
