"""CSV tables: split into cells, cleared of titles and notes, and matched to a declaration."""
