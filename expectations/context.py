"""One Great Expectations context for one run: quiet, offline, and kept in memory."""

import gc
import html
import logging
import os
import shutil
import warnings
from collections.abc import Generator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def _quiet() -> Generator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def gx_expectations() -> Any:
    """`great_expectations.expectations`, whose import takes seconds."""
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    # A third of the time would go on the collector's passes over objects that are all still new.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with _quiet():
            import great_expectations.expectations as expectations
    finally:
        if collecting:
            gc.enable()
    return expectations


class Suites:
    """Runs suites on frames, and keeps their results for Data Docs. Not for use across threads."""

    def __init__(self, docs: Path) -> None:
        gx_expectations()
        import great_expectations as gx
        from great_expectations.data_context.types import base

        self._docs = docs
        site = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
            "store_backend": {
                "class_name": "TupleFilesystemStoreBackend",
                "base_directory": str(docs.absolute()),
            },
        }
        settings = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            data_docs_sites={"ultimo": site},
        )
        with _quiet():
            self._context: Any = gx.get_context(project_config=settings, mode="ephemeral")
            self._frames = self._context.data_sources.add_pandas("ultimo")

    def run(self, name: str, frame: "pd.DataFrame", expectations: Sequence[Any]) -> list[Any]:
        """Each expectation's result, in the order given."""
        import great_expectations as gx

        for index, expectation in enumerate(expectations):
            expectation.meta = {**(expectation.meta or {}), "index": index}
        with _quiet():
            asset = self._frames.add_dataframe_asset(name)
            suite = gx.ExpectationSuite(name=name, expectations=expectations)
            definition = gx.ValidationDefinition(
                name=name,
                data=asset.add_batch_definition_whole_dataframe(name),
                suite=self._context.suites.add(suite),
            )
            outcome = self._context.validation_definitions.add(definition).run(
                batch_parameters={"dataframe": frame},
                result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
            )
        results: list[Any] = outcome.results
        return sorted(results, key=lambda result: result.expectation_config.meta["index"])

    def write_docs(self) -> None:
        with _quiet():
            # Data Docs write unexpected values into their pages as markup.
            store = self._context.validation_results_store
            for key in store.list_keys():
                outcome = store.get(key)
                for result in outcome.results:
                    result.result = _escaped(result.result)
                store.set(key, outcome)
            self._context.build_data_docs()
        # Tutorial animations and fonts would add 4 MB to every published run.
        shutil.rmtree(self._docs / "static" / "fonts", ignore_errors=True)
        for animation in self._docs.glob("static/images/*.gif"):
            animation.unlink()


def _escaped(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value[:1000]]
    return html.escape(value) if isinstance(value, str) else value


def exception_of(result: Any) -> str | None:
    """Great Expectations reports its own errors as failed expectations."""
    info = result.exception_info or {}
    for entry in [info, *info.values()]:
        if hasattr(entry, "get") and entry.get("raised_exception"):
            return str(entry.get("exception_message"))
    return None
