"""The store of validation results. Great Expectations imports this file by its name."""

from typing import Any

from great_expectations.data_context.store.validation_results_store import ValidationResultsStore


class CompactResultStore(ValidationResultsStore):
    """Leaves out the index of every unexpected row, which takes seconds to write as JSON."""

    def serialize(self, value: Any) -> Any:
        indexes = [result.result.pop("unexpected_index_list", []) for result in value.results]
        try:
            return super().serialize(value)
        finally:
            for result, index in zip(value.results, indexes, strict=True):
                result.result["unexpected_index_list"] = index
