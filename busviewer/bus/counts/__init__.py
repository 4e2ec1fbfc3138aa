"""From a run to its count matrix.

Start with `export.export_counts`, which does what `kb count` does after kallisto: `recipe` chooses the files and
flags, `rules/` corrects and counts, and `h5ad` or `matrix_market` writes the rows as they come.
`correct_files` and `count_files` are the two steps as bustools offers them.
"""
