"""From typed rows to triangles, in SQL and with exact sums."""
