"""How stages are run: the one place that knows of Prefect tasks, workers, batches and servers."""
