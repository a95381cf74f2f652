"""Every check of rows, triangles and reconciliation, as Great Expectations suites."""
