"""Station archives, tables and workbooks: text, then a sheet, then readings, then a network."""
