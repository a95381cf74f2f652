"""The way in: sources into DuckDB, and triangles built by SQL."""
