"""The keys of `ultimo.toml` that the close depends on: selection, finance and roll-forward."""

from ..models.close.held import Hold
from ..models.close.segment import CloseTerms
from ..models.close.selection import OriginOverride, SelectionRule
from ..models.triangle import Segment
from .entries import entries_for
from .finance import Correlation, Finance
from .modelling import ModelSettings
from .selection import Override, Rule


class CloseSettings(ModelSettings):
    selection: tuple[Rule, ...] = ()
    """Which models give the selected reserve. Default: the first listed that succeeded."""
    overrides: tuple[Override, ...] = ()
    """Amounts set by hand."""
    finance: Finance = Finance()
    """Currencies, discounting, risk margins and the dependence between segments."""
    previous: str | None = None
    """The run to roll forward from, or "none". Default: that of the previous valuation."""
    hold: Hold | None = None
    """Makes this a fast close, which holds these figures of the previous run and rolls them on."""

    def terms_for(self, segment: Segment, most_origins: int) -> CloseTerms:
        """`most_origins` is the most that any segment of the run has."""
        grid, finance = segment.grid, self.finance
        currency = finance.currency_of(segment)
        curve = finance.curve(currency)
        assert curve is not None
        rules = [
            SelectionRule(number, rule.covers(grid), rule.use)
            for number, rule in entries_for(segment, self.selection).items()
        ]
        overrides = [
            OriginOverride(
                int(grid.origin_named(o.origin).argmax()), o.ultimate, o.unpaid, o.author, o.reason
            )
            for o in self.overrides
            if o.is_for(segment) and o.applies_on(grid.valuation_date)
        ]
        return CloseTerms(
            models={entry.name: entry.model for entry in self.models},
            fitted=[entry.name for entry in self.models_for(segment)],
            rules=rules,
            overrides=overrides,
            rolls_forward=self.previous != "none",
            hold=self.hold,
            currency=currency,
            curve=curve,
            mid_period=finance.timing == "middle",
            margins=finance.margins,
            loadings=(finance.correlation or Correlation()).loadings(segment),
            in_step_origins=most_origins if finance.dependence == "in_step" else None,
            seed=self.seed,
            replicates=self.replicates,
        )
