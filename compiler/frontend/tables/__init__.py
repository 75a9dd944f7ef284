"""CSV tables: text, to cells, to the outline of a sheet, to the values of a declaration."""
