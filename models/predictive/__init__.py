"""The methods that give a whole predictive distribution."""

from ..model import Model
from ..tables import Table
from .calibrated import Calibrated
from .calibrated_fit import COMPONENTS, RESERVE_PARTS
from .csr import CSR

__all__ = ["CSR", "Calibrated"]

METHODS: tuple[type[Model], ...] = (CSR, Calibrated)
TABLES: tuple[Table, ...] = (COMPONENTS, RESERVE_PARTS)
