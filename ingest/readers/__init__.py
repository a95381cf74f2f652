"""Each kind of file or query, opened as a table of text."""
