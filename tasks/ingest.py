"""Stage 1: the sources go into DuckDB."""

from dataclasses import replace
from typing import Any

from ..config import InputError
from ..ingest.book import Book
from ..ingest.drivers import read_drivers
from ..ingest.loading import Intake
from ..ingest.readers.queries import TransientError
from ..ingest.triangles.claims import export_claims
from ..models.text import quote_value
from . import task


@task("Loading sources", retry_on=(TransientError,))
def load_sources(intake: Intake) -> None:
    intake.load(prefect_secret)


@task("Listing claims")
def list_claims(intake: Intake, book: Book) -> Book:
    return replace(book, claims=export_claims(intake, intake.workspace / "claims.parquet"))


@task("Adding up the drivers of allocations")
def list_drivers(intake: Intake, book: Book) -> Book:
    return replace(book, drivers=read_drivers(intake))


def prefect_secret(name: str) -> str:
    from prefect.blocks.system import Secret

    try:
        block: Any = Secret.load(name, _sync=True)  # pyright: ignore[reportCallIssue]
        return str(block.get())
    except Exception as error:
        raise InputError(
            f"The Prefect secret {quote_value(name)} cannot be loaded ({type(error).__name__}). "
            "Save a Secret block of that name on the server that PREFECT_API_URL points to."
        ) from None
