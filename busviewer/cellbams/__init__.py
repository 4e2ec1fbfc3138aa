"""Single-cell BAM datasets: metadata, metrics tables, and the BAMs of the cells.

Start with `format.open_dataset.open_dataset`, and pass the result to `checks.survey`. `format/` reads the files,
`checks/` compares them, and the `*_kind` modules register the file types.
"""
