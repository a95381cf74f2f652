"""The tables that segments, fits and error methods publish."""

from ..models import registry
from ..models.tables import Kind, Table

QUANTILES = {"p5": 0.05, "p50": 0.5, "p75": 0.75, "p95": 0.95, "p99_5": 0.995}


def numbers(*names: str) -> dict[str, Kind]:
    return dict.fromkeys(names, "number")


SPREAD: dict[str, Kind] = {
    **numbers("mean", "se", "process_se", "parameter_se", *QUANTILES),
    "distribution": "text",
}
CELL: dict[str, Kind] = {"origin": "date", "lag": "integer", "date": "date"}
_STATUS: dict[str, Kind] = {"status": "text", "reason": "text"}
TABLES = (
    Table(
        "triangles",
        "measure and past cell",
        {
            "measure": "text",
            **CELL,
            "age": "integer",
            **numbers("incremental", "cumulative", "like_for_like"),
        },
    ),
    Table(
        "period_ends",
        "measure and cell at the end of an origin period, if those lie between today's diagonals, "
        "and are the only history or serve a pick by age",
        {"measure": "text", **CELL, **numbers("incremental", "cumulative")},
    ),
    Table(
        "exposure",
        "origin",
        {
            "origin": "date",
            **numbers("premium", "exposure"),
            **numbers("premium_to_date", "ultimate_premium", "earned_premium"),
        },
    ),
    Table(
        "premium_triangle",
        "past cell of the premium of underwriting years, if its development is given",
        {**CELL, "age": "integer", **numbers("incremental", "cumulative")},
    ),
    Table(
        "earning",
        "month of an origin period, from 1, if one is running and the sources show how it earns",
        {"month": "integer", "share": "number"},
    ),
    Table(
        "monthly_volume",
        "origin and month of it, from 1, if premium or exposure is given by month or quarter",
        {"origin": "date", "month": "integer", **numbers("amount", "inception")},
    ),
    Table(
        "totals",
        "model",
        {
            "model": "text",
            "method": "text",
            "measure": "text",
            "status": "text",
            **numbers("latest", "ultimate", "reserve", "unpaid", "unoccurred"),
            "reason": "text",
            "warnings": "text",
            **numbers("tail_reserve", "tail_share"),
        },
    ),
    Table(
        "reserves",
        "model and origin",
        {
            "model": "text",
            "origin": "date",
            **numbers("latest", "ultimate", "reserve", "unpaid", "unoccurred"),
            "partial": "boolean",
            **numbers("expected_ultimate", "tail_reserve"),
        },
    ),
    Table(
        "uncertainty",
        "model, error method and origin (null: all origins)",
        {
            "model": "text",
            "error": "text",
            "origin": "date",
            **SPREAD,
            **_STATUS,
            "warnings": "text",
            "horizon": "text",
            "includes_process": "boolean",
        },
    ),
    Table(
        "draws",
        "replicate of the total",
        {"model": "text", "error": "text", "draw": "integer", "reserve": "number"},
    ),
    Table(
        "cashflows",
        "model and future cell",
        {"model": "text", **CELL, **numbers("amount", "unoccurred")},
    ),
    Table(
        "statistics", "model and statistic", {"model": "text", "name": "text", "value": "number"}
    ),
    Table(
        "parameters",
        "model and estimate",
        {
            "model": "text",
            "name": "text",
            "origin": "date",
            "lag": "integer",
            **numbers("value", "se"),
        },
    ),
    Table(
        "residuals",
        "model and fitted cell",
        {
            "model": "text",
            **CELL,
            **numbers("actual", "fitted", "residual", *registry.CELL_DIAGNOSTICS),
        },
    ),
    Table(
        "flags",
        "model and diagnostic finding",
        {
            "model": "text",
            "name": "text",
            "origin": "date",
            "lag": "integer",
            "value": "number",
            "message": "text",
        },
    ),
    Table(
        "period_uncertainty",
        "model, error method and future period",
        {"model": "text", "error": "text", "date": "date", **SPREAD},
    ),
    Table(
        "quantiles",
        "model, error method, origin (null: all origins) and listed probability",
        {"model": "text", "error": "text", "origin": "date", **numbers("probability", "reserve")},
    ),
    Table(
        "correlations",
        "model, error method and pair of origins",
        {
            "model": "text",
            "error": "text",
            "origin": "date",
            "other_origin": "date",
            "correlation": "number",
        },
    ),
    *registry.TABLES,
)
