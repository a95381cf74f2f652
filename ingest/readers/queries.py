"""A query's result from PostgreSQL, SQLite or DuckDB, fetched once into the workspace."""

import os
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote, unquote
from zoneinfo import available_timezones

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...config.errors import InputError
from ...config.passwords import passwords_in
from ...config.paths import path_fault
from ...config.schema import Config
from ...config.sources import Source
from ...storage.database import connect
from ...storage.files import file_hash
from .cell_texts import write_cells
from .extract import Extract
from .parquet import open_parquet

Secrets = Callable[[str], str]

# The driver gives these as bytes, which are UTF-8.
_TEXT_TYPES = (b"citext",)
# Lost connections, deadlocks, lack of resources, locks and shutdowns: PostgreSQL's appendix A.
_TRANSIENT_STATES = ("08", "40", "53", "55P03", "57P")
_TRANSIENT_WORDS = re.compile(
    "connection refused|timeout expired|timed out|closed the connection|connection reset|"
    "terminating connection|starting up|shutting down|recovery mode|too many clients|"
    "connection slots|temporary failure|no connection to|database is locked|set lock|"
    "used by another process",
    re.IGNORECASE,
)


class TransientError(InputError):
    """A database failed in a way that may be temporary, so the load can be retried."""


def open_query(
    config: Config, source: Source, name: str, scratch: Path, secrets: Secrets
) -> Extract:
    url, hidden = _resolve(source.url or "", name, secrets)
    scheme, _, rest = url.partition("://")
    engine, query = scheme.partition("+")[0].lower(), (source.query or "").strip().rstrip(";")
    fetched = scratch.with_suffix(".parquet")
    errors: tuple[type[Exception], ...] = (sqlite3.Error, duckdb.Error, pa.ArrowException, OSError)
    try:
        if engine in ("postgresql", "postgres"):
            from adbc_driver_manager import Error

            errors += (Error,)
            _fetch_postgresql(f"postgresql://{rest}", query, fetched)
        elif engine == "duckdb":
            with closing(connect(_file(config, rest, name), read_only=True)) as connection:
                relation = connection.sql(query)
                if relation is None:
                    raise InputError(f"{name}: the query gives no table. Write a SELECT.")
                _save(relation.to_arrow_reader(100_000), fetched)
        elif engine == "sqlite":
            return _open_sqlite(_file(config, rest, name), query, name, source, scratch)
        else:
            raise InputError(
                f"{name}: the url names no known database. Start it with postgresql://, "
                "sqlite:/// or duckdb:///."
            )
    except errors as error:
        raise _explained(error, name, hidden) from None
    return open_parquet(fetched, name, file_hash(fetched), source)


def _resolve(template: str, name: str, secrets: Secrets) -> tuple[str, list[str]]:
    """The url with its placeholders filled, and every text that no message may show."""
    hidden: list[str] = []

    def fill(match: re.Match[str]) -> str:
        key = match[1]
        value = secrets(key[7:]) if key.startswith("secret:") else os.environ.get(key)
        if value is None:
            raise InputError(f"{name}: the environment variable {key} is not set. Set it.")
        hidden.append(value)
        before, after = template[: match.start()], template[match.end() :]
        credential = "://" in before and ("@" in after or before.endswith("="))
        return quote(value, safe="") if credential else value

    url = re.sub(r"\$\{([^}]+)\}", fill, template)
    for password in passwords_in(url):
        # A password with a bare "@" or "/" is cut there, and its pieces come back as a host's name.
        pieces = [piece for piece in re.split("[@/:?]", password) if len(piece) > 2]
        hidden += [password, unquote(password), *pieces]
    return url, sorted(filter(None, hidden), key=len, reverse=True)


def _explained(error: Exception, name: str, hidden: list[str]) -> InputError:
    text = str(error)
    state = getattr(error, "sqlstate", None) or ""
    transient = state.startswith(_TRANSIENT_STATES) or (not state and _TRANSIENT_WORDS.search(text))
    for secret in hidden:
        text = text.replace(secret, "***")
    text = " ".join(text.split())[:400].rstrip(".")
    if transient:
        return TransientError(
            f"{name}: the database is not available ({text}). Check that it is running and that "
            "nothing has it locked."
        )
    return InputError(
        f"{name}: the database refused ({text}). Check the url, the credentials and the query."
    )


def _file(config: Config, rest: str, name: str) -> Path:
    if fault := path_fault(rest.removeprefix("/")):
        raise InputError(f"{' '.join(name.split())}: {fault}")
    path = config.resolve(rest.removeprefix("/"))
    if not path.is_file():
        raise InputError(
            f"{name}: there is no such database file. After the three slashes comes a path, "
            "relative to the configuration; an absolute one makes a fourth slash."
        )
    return path


def _open_sqlite(path: Path, query: str, name: str, source: Source, scratch: Path) -> Extract:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
        cursor = connection.execute(query)
        header = tuple(column[0] for column in cursor.description or ())
        relation, values = write_cells(cursor, header, source, scratch)
    return Extract(name, file_hash(scratch.with_suffix(".cells")), header, relation, values)


def _fetch_postgresql(url: str, query: str, fetched: Path) -> None:
    from adbc_driver_postgresql import dbapi

    if "connect_timeout" not in url:
        url += f"{'&' if '?' in url else '?'}connect_timeout=20"
    with dbapi.connect(url) as connection, connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION READ ONLY")
        cursor.execute("SELECT scale(0::money::numeric), current_setting('TimeZone')")
        money_places, zone = cursor.fetchall()[0]
        cursor.execute(query)
        _save(
            cursor.fetch_record_batch(),
            fetched,
            money_places,
            zone if zone in available_timezones() else "UTC",
        )


def _save(
    batches: pa.RecordBatchReader, path: Path, money_places: int = 2, zone: str = "UTC"
) -> None:
    """PostgreSQL's NUMERIC arrives as text, and its money in the smallest coin."""
    coin = pa.scalar(Decimal(1).scaleb(-money_places))

    def plain(columns: list[pa.Array]) -> pa.RecordBatch:
        fields, arrays = [], []
        for field, array in zip(batches.schema, columns, strict=True):
            kind = (field.metadata or {}).get(b"POSTGRESQL:type")
            if isinstance(field.type, pa.OpaqueType):
                array = array.storage
            if kind in _TEXT_TYPES:
                array = array.cast(pa.string())
            if kind == b"money":
                array = pc.call_function("multiply", [array.cast(pa.decimal128(19)), coin])
            if kind == b"timestamptz":
                array = array.cast(pa.timestamp("us", zone))
            # Parquet has no type for an interval, and no role takes one.
            if not pa.types.is_interval(field.type):
                stated = {"numeric": "true"} if kind == b"numeric" else None
                fields.append(pa.field(field.name, array.type, metadata=stated))
                arrays.append(array)
        return pa.record_batch(arrays, schema=pa.schema(fields))

    empty = plain([pa.nulls(0, field.type) for field in batches.schema])
    with pq.ParquetWriter(path, empty.schema) as writer:
        for batch in batches:
            writer.write_batch(plain(batch.columns))
