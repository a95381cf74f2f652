"""DuckDB views over a whole store, and read-only queries on them."""

from contextlib import closing
from importlib.resources import files

import duckdb
import pyarrow as pa

from ..config.errors import InputError
from .attempts import attempts_folder
from .builder import TABLES
from .database import connect, literal_path
from .key_columns import BY_LINE, with_key_columns_sql
from .store import Store

_TIME, _TEXT, _COUNT = "TIMESTAMPTZ", "VARCHAR", "BIGINT"
_RECORDS = {
    "manifests": {
        "run_id": _TEXT,
        "valuation_date": "DATE",
        "version": _COUNT,
        "published_at": _TIME,
        "configuration": "STRUCT(previous VARCHAR)",
        "segments": _COUNT,
        "segments_without_reserve": "JSON[]",
        "blocked_portfolios": "JSON[]",
    },
    "approvals": {
        "run_id": _TEXT,
        "approved": "BOOLEAN",
        "by": _TEXT,
        "at": _TIME,
        "reason": _TEXT,
    },
    "attempts": {
        **dict.fromkeys(("id", "state", "cause", "run_id"), _TEXT),
        **dict.fromkeys(("started_at", "ended_at"), _TIME),
        **dict.fromkeys(("valuation_date", "newest_row"), "DATE"),
        **dict.fromkeys(("rows_read", "rows_used", "rows_quarantined", "checks_passed"), _COUNT),
        **dict.fromkeys(("checks_warned", "checks_failed", "blocked_portfolios"), "VARCHAR[]"),
        **dict.fromkeys(("segments", "segments_without_reserve"), _COUNT),
        **dict.fromkeys(("models_refused", "models_failed"), _COUNT),
        "timings": "MAP(VARCHAR, DOUBLE)",
        "movements": "STRUCT(portfolio TEXT, currency TEXT, reserve DOUBLE, previous DOUBLE)[]",
    },
}


def _text(value: str) -> str:
    """A view cannot have bound values."""
    return "'" + value.replace("'", "''") + "'"


def _name(value: str) -> str:
    return '"' + value.replace('"', '""') + '"'


def view_definitions(store: Store, only: str | None = None) -> list[str]:
    """SQL that any DuckDB can run. With `only`, it leaves out the tables not named in that."""
    root, statements = store.path.resolve(), []
    names = {name for run in store.runs() for name in run.tables}
    for name in sorted(names):
        if only is None or name in only.lower() or name == "aggregates":
            pattern = _text(f"{literal_path(root)}/runs/*/{name}.parquet")
            source = f"read_parquet({pattern}, union_by_name = true, hive_partitioning = false)"
            query = f"FROM {source}"
            if name in (*TABLES, "validation", "outcomes") and name not in BY_LINE:
                query = with_key_columns_sql(name, source)
            statements.append(f"CREATE OR REPLACE VIEW {_name(name)} AS {query};")
    places = {
        "manifests": (root, "runs/*/manifest.json"),
        "approvals": (root, "approvals/*.json"),
        "attempts": (attempts_folder(root), "*.json"),
    }
    for name, (folder, pattern) in places.items():
        kinds = _RECORDS[name].items()
        source = f"(SELECT {', '.join(f'NULL::{k} AS {_name(c)}' for c, k in kinds)} WHERE false)"
        if any(folder.glob(pattern)):
            columns = ", ".join(f"{_name(column)}: '{kind}'" for column, kind in kinds)
            path = _text(f"{literal_path(folder)}/{pattern}")
            source = f"read_json({path}, columns = {{{columns}}}, hive_partitioning = false)"
        statements.append(f"CREATE OR REPLACE VIEW {name} AS FROM {source};")
    derived = (files("ultimo.storage") / "sql" / "views.sql").read_text("utf-8").split("\n\n")
    return statements + derived[: 2 if "aggregates" in names else 1]


def query(store: Store, sql: str) -> pa.Table:
    """Runs one SELECT, which can read the store and its attempts and nothing else."""
    folders = [store.path.resolve(), attempts_folder(store.path)]
    if not any(folder.is_dir() for folder in folders):
        raise InputError(f"{store.path}: there is no store there. Name it with --store.")
    with closing(connect(":memory:")) as database:
        try:
            statements = database.extract_statements(sql)
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise InputError("The query must be one SELECT: the store is read-only.")
            everything = any(word in sql.lower() for word in ("show", "schema", "duckdb_"))
            for statement in view_definitions(store, None if everything else sql):
                database.execute(statement)
            allowed = [name for folder in folders for name in (str(folder), literal_path(folder))]
            database.execute("SET allowed_directories = ?", [allowed])
            database.execute("SET enable_external_access = false; SET lock_configuration = true")
            return database.sql(sql).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(
                f"The query cannot be run: {str(error).splitlines()[0]}\n"
                'List the views with: ultimo query "show tables"'
            ) from None
