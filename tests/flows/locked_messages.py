"""Stops Prefect's workers while one of them holds the lock of the queue for their logs."""

from types import SimpleNamespace

from ultimo.flows.execution.prefect_runner import PrefectRunner

if __name__ == "__main__":
    runner = PrefectRunner()
    runner.n_workers = 2
    try:
        with runner._workers(SimpleNamespace(cluster=None)):
            runner._pool._subprocess_message_queue._wlock.acquire()
            raise KeyboardInterrupt
    except KeyboardInterrupt:
        print("stopped")
