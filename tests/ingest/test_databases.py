"""Sources by query, against real PostgreSQL, SQLite and DuckDB."""

import json
import sqlite3
import time
from contextlib import closing

import duckdb
import pytest
from postgres import PASSWORD, postgres_server

from ultimo.config import InputError, ValidationFailure
from ultimo.flows.execution.direct import DirectRunner
from ultimo.flows.pipeline import ingest
from ultimo.ingest.readers.queries import TransientError

ROWS = """VALUES ('007', '2021-03-01', '2021-04-01 10:00:00', 1.234, 10.5),
    ('007', '2021-03-01', '2022-02-01 10:00:00', 200, -10.25)"""


def source(url, query="SELECT * FROM claims;"):
    return f"""[[sources]]
kind = "transactions"
url = "{url}"
query = "{query}"
columns = {{ line = "line", origin = "acc", date = "day", paid = "paid", case_change = "moved" }}
"""


def create(money="DECIMAL(9, 2)", stamp="TIMESTAMP"):
    columns = f"line TEXT, acc DATE, day {stamp}, paid NUMERIC(12, 3), moved {money}"
    return f"CREATE TABLE claims ({columns}); INSERT INTO claims {ROWS}"


def assert_read(book):
    assert book.cells("paid", line="007") == [[1.234, 201.234], [0]]
    assert book.cells("case") == [[10.5, 0.25], [0]]


@pytest.fixture
def sqlite_file(project):
    path = project.folder / "claims #1.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(create())
    return path


def test_sqlite_is_read_and_never_written(project, sqlite_file):
    url = f"sqlite:///{sqlite_file.name}"
    assert_read(project.read(source(url)))
    with pytest.raises(InputError, match="readonly"):
        project.read(source(url, "DELETE FROM claims"))
    with pytest.raises(InputError, match="no such database file"):
        project.read(source("sqlite:///other.db"))


def test_duckdb_is_read_and_never_written(project):
    with duckdb.connect(project.folder / "claims.duckdb") as connection:
        connection.execute(create())
    assert_read(project.read(source("duckdb:///claims.duckdb")))
    with pytest.raises(InputError, match="read-only"):
        project.read(source("duckdb:///claims.duckdb", "DELETE FROM claims"))


@pytest.fixture(scope="module")
def server():
    with postgres_server() as server:
        address = f"host=127.0.0.1 port={server.port} user=actuary dbname=postgres"
        server.call("psql", address, "-c", create("money", "timestamptz"))
        yield server


@pytest.fixture
def postgres(server, monkeypatch):
    monkeypatch.setenv("CLAIMS_PASSWORD", PASSWORD)
    return server


def test_postgresql_numeric_and_money_keep_their_value(project, postgres, monkeypatch):
    assert_read(project.read(source(postgres.url())))
    monkeypatch.setenv("CLAIMS_URL", postgres.url("s3cr%40t%2Fw%3Ard"))
    query = "SELECT *, interval '1 day' AS wait, gen_random_uuid() AS id FROM claims"
    assert_read(project.read(source("${CLAIMS_URL}", query)))


def test_postgresql_timestamps_fall_on_the_sessions_day(project, postgres):
    query = "SELECT line, acc, timestamptz '2021-12-31 23:30Z' AS day, paid, moved FROM claims"
    berlin = source(postgres.url() + "?options=-cTimeZone%3DEurope/Berlin", query)
    assert project.read(berlin).cells()[0] == [0, 201.234]
    assert project.read(berlin + 'time_zone = "UTC"').cells()[0] == [201.234, 201.234]


def test_postgresql_citext_is_text(project, postgres):
    address = f"host=127.0.0.1 port={postgres.port} user=actuary dbname=postgres"
    postgres.call("psql", address, "-c", "CREATE EXTENSION citext; CREATE DOMAIN label AS citext")
    query = (
        "SELECT 'Schäden'::citext AS line, acc, day, paid, moved, 'Zürich'::label AS p FROM claims"
    )
    toml = source(postgres.url(), query).replace("{ line", '{ portfolio = "p", line')
    assert list(project.read(toml).segments) == [("Zürich", "Schäden")]


def test_postgresql_is_never_written(project, postgres):
    with pytest.raises(InputError, match="read-only"):
        project.read(source(postgres.url(), "DELETE FROM claims RETURNING *"))


def test_a_password_in_the_url_reaches_no_manifest_or_report(project, postgres):
    toml = source(postgres.url("s3cr%40t%2Fw%3Ard"))
    book, config = project.ingest(toml), project.configure(toml)
    files = [path.read_bytes().decode("latin-1") for path in book.attachments.rglob("*.[thc]*")]
    said = [json.dumps(config.model_dump(mode="json")), repr(config), repr(book), *files]
    assert "actuary:***@" in said[0]
    assert not any("s3cr" in text for text in [*said, str(book.validation.to_pylist())])


@pytest.mark.parametrize("password", ["wr0ngword", "wr0ng%zzword"])
def test_a_wrong_password_is_not_retried_and_not_shown(project, postgres, password):
    with pytest.raises(InputError, match="the database refused") as error:
        project.read(source(postgres.url(password)))
    assert "wr0ng" not in str(error.value)
    assert not isinstance(error.value, TransientError)


def test_an_unset_variable_is_named(project):
    with pytest.raises(InputError, match="variable NO_SUCH_URL is not set"):
        project.read(source("${NO_SUCH_URL}"))


def test_a_password_from_a_prefect_secret(project, postgres, prefect_url):
    from prefect.blocks.system import Secret
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: prefect_url}):
        Secret(value=PASSWORD).save("claims-password", overwrite=True)
        book = project.ingest(source(postgres.url("${secret:claims-password}")))
        assert book.segments[0].triangles["paid"].latest.tolist() == [201.234, 0]
        with pytest.raises(InputError, match='secret "absent" cannot be loaded'):
            project.ingest(source(postgres.url("${secret:absent}")))


def test_an_outage_is_retried_and_bad_data_are_not(project, postgres, monkeypatch):
    waits, sleep = [], time.sleep

    def recover(seconds):
        if seconds < 1:
            return sleep(seconds)
        waits.append(seconds)
        postgres.start()

    def run(query):
        config = project.configure(source(postgres.url(), query))
        return ingest(config, DirectRunner(), project.workspace())

    postgres.stop()
    monkeypatch.setattr(time, "sleep", recover)
    assert len(run("SELECT * FROM claims").segments) == 1
    with pytest.raises(InputError, match='"claim" does not exist'):
        run("SELECT * FROM claim")
    with pytest.raises(ValidationFailure, match='row 1, column "paid"'):
        run("SELECT line, acc, day, 'x' AS paid, moved FROM claims")
    assert waits == [1]


def test_a_connection_lost_in_mid_query_is_transient(project, postgres):
    query = "SELECT *, pg_terminate_backend(pg_backend_pid()), pg_sleep(1)::text FROM claims"
    with pytest.raises(TransientError):
        project.read(source(postgres.url(), query))
