"""Amounts that are sums of columns, or that a type column chooses and signs."""

from dataclasses import dataclass, field

from ...config.columns import term_role
from ...config.sources import Source


@dataclass
class Sums:
    """SQL for a source's terms, each of which is parsed under a role of its own."""

    source: Source
    conditions: dict[str, str] = field(default_factory=dict)
    """For each term's role, the test of the rows on which it counts."""
    type_columns: set[int] = field(default_factory=set)

    def fields(self, amount_type: str) -> dict[str, str]:
        """A blank term adds nothing, unless all are blank. A cell's other rows have no amount."""
        fields = {}
        for role, terms in self.source.columns.items():
            if not isinstance(terms, tuple):
                continue
            names = [term_role(role, n) for n in range(len(terms))]
            tests = [self.conditions[name] for name in names]
            total = " + ".join(
                f"if({test}, coalesce({name}, 0) * {term.sign}, 0)"
                for name, test, term in zip(names, tests, terms, strict=True)
            )
            filled = (f"({t} AND {n} IS NOT NULL)" for n, t in zip(names, tests, strict=True))
            applies = " OR ".join(tests)
            # On a transaction of another type, a balance is not zero: it stays as it was.
            is_balance = self.source.kind == "transactions" and self.source.is_cumulative(role)
            is_zero = self.source.of_claims and not is_balance
            otherwise = f"WHEN NOT ({applies}) THEN 0" if is_zero else ""
            value = f"CASE WHEN {' OR '.join(filled)} THEN {total} {otherwise} END"
            fields[role] = f"({value})::{amount_type}"
            fields[f"{role}_applies"] = f"({applies})"
        return fields

    def untyped(self, columns: dict[str, int]) -> str | None:
        """The type of a row that has an amount which no term takes; None if there can be none."""
        by_column: dict[int, list[str]] = {}
        for role in self.conditions:
            by_column.setdefault(columns[role], []).append(role)
        missed = [
            f"({roles[0]} != 0 AND NOT ({' OR '.join(self.conditions[role] for role in roles)}))"
            for roles in by_column.values()
            if all(self.conditions[role] != "true" for role in roles)
        ]
        types = ", ".join(f"coalesce(c{i}, '')" for i in sorted(self.type_columns))
        return f"if({' OR '.join(missed)}, concat_ws(' / ', {types}), NULL)" if missed else None
