"""Users' tables: one reader for CSV and spreadsheets as people save them, and one CSV writer.

`source` gives a file's text, `layout` finds its separator and header, `numbers` and `times` read
cells, `table` holds the columns, `series` views them against time, whether `wide` or `long`, and
`writer` writes. The package itself imports nothing, so that `options` needs no pandas.
"""
