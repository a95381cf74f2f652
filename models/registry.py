"""Every method by its name in `ultimo.toml`, and the tables that the methods publish."""

from . import development, predictive, regression, robust
from .comparison import Comparison
from .model import Model
from .tables import Table

_FAMILIES = (development, regression, robust, predictive)

METHODS: dict[str, type[Model]] = {
    model.method: model for family in _FAMILIES for model in family.METHODS
} | {model.method: model for model in development.FROM_LOSSES}
TABLES: tuple[Table, ...] = tuple(table for family in _FAMILIES for table in family.TABLES)
CELL_DIAGNOSTICS: tuple[str, ...] = regression.CELL_DIAGNOSTICS
COMPARISONS: tuple[Comparison, ...] = regression.COMPARISONS
