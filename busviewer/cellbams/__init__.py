"""Single-cell BAM datasets: metadata, and the BAMs that it lists.

Start with `format.metadata.open_dataset`, and pass the result to `checks.survey`. `format/` reads the metadata and
the BAMs, `checks/` compares them, and the `*_kind` modules offer both to the registry.
"""
