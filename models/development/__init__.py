"""The methods based on development factors or a growth curve."""

from ..model import Model
from ..tables import Table
from .benktander import Benktander
from .berquist_sherman import ADJUSTED, BerquistSherman
from .bornhuetter_ferguson import BornhuetterFerguson
from .cape_cod import CapeCod
from .chain_ladder import ChainLadder
from .clark import ClarkCapeCod, ClarkLDF
from .double_chain_ladder import SPLIT, DoubleChainLadder
from .event import EventDevelopment
from .expected_loss import ExpectedLoss
from .factor_model import PRICES
from .factors import FACTORS, LINKS
from .mack import Mack
from .munich import Munich
from .ratio_to_loss import RatioToLoss

__all__ = [
    "Benktander",
    "BerquistSherman",
    "BornhuetterFerguson",
    "CapeCod",
    "ChainLadder",
    "ClarkCapeCod",
    "ClarkLDF",
    "DoubleChainLadder",
    "ExpectedLoss",
    "Mack",
    "Munich",
]

METHODS: tuple[type[Model], ...] = (
    ChainLadder,
    Mack,
    ExpectedLoss,
    BornhuetterFerguson,
    Benktander,
    CapeCod,
    ClarkLDF,
    ClarkCapeCod,
    Munich,
    BerquistSherman,
    DoubleChainLadder,
)
FROM_LOSSES: tuple[type[Model], ...] = (RatioToLoss, EventDevelopment)
"""Methods that only a run can fit, because they build on a selected reserve."""
TABLES: tuple[Table, ...] = (FACTORS, LINKS, ADJUSTED, SPLIT, PRICES)
