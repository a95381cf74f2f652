"""How Ultimo opens DuckDB, and names a file to it."""

import re
from pathlib import Path

import duckdb


def connect(path: Path | str, read_only: bool = False) -> duckdb.DuckDBPyConnection:
    """A connection that downloads nothing and prints nothing."""
    offline = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
    connection = duckdb.connect(str(path), read_only=read_only, config={**offline})
    connection.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
    return connection


def literal_path(path: Path) -> str:
    """DuckDB reads every path as a glob."""
    return re.sub(r"([*?\[])", r"[\1]", str(path.absolute()))
