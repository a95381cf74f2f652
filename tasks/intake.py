"""The steps from sources to validated triangles."""

from pathlib import Path
from typing import Any

from ..config import InputError
from ..expectations.validator import Validator
from ..ingest.book import Book
from ..ingest.loading import Intake
from ..ingest.readers.queries import TransientError
from ..ingest.triangles.building import Triangles, build_segments
from ..ingest.triangles.claims import export_claims
from ..models.text import quote_value
from .step import step


def _prefect_secret(name: str) -> str:
    from prefect.blocks.system import Secret

    try:
        block: Any = Secret.load(name, _sync=True)  # pyright: ignore[reportCallIssue]
        return str(block.get())
    except Exception as error:
        raise InputError(
            f"The Prefect secret {quote_value(name)} cannot be loaded ({type(error).__name__}). Save a "
            "Secret block of that name on the server that PREFECT_API_URL points to."
        ) from None


@step("Loading sources", retry_on=(TransientError,))
def load_sources(intake: Intake) -> None:
    intake.load(_prefect_secret)


@step("Validating rows")
def validate_rows(validator: Validator) -> None:
    validator.check_rows()


@step("Building triangles")
def build_triangles(intake: Intake) -> Triangles:
    return build_segments(intake)


@step("Validating triangles")
def validate_triangles(validator: Validator, triangles: Triangles) -> Book:
    return validator.check_triangles(triangles)


@step("Listing claims")
def list_claims(intake: Intake) -> Path:
    return export_claims(intake, intake.workspace / "claims.parquet")
