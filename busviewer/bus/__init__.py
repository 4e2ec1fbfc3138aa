"""kallisto's runs: BUS and BUSZ records, and their side files.

Start with `format.open_records.open_records`, which every view and job reads through, or with `reader.BusReader`.
From the bottom up: `format/` reads the bytes, `side_files/` parses the other files, `run/` says what the run is,
`convert/` rewrites records, `quality/` judges the run, and `counts/` makes its matrix. The `*_kind` modules offer
all that to the registry.
"""
