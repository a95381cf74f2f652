"""Stops a fan-out while its workers are sending large results. It must end, and not hang."""

from types import SimpleNamespace

from ultimo.flows.execution.direct import DirectRunner
from ultimo.tasks import task


@task("Sending")
def large_result():
    return bytes(3_000_000)


def stop_at_the_tenth(batch, result):
    if batch[0].key == 10:
        raise KeyboardInterrupt


if __name__ == "__main__":
    items, config = [SimpleNamespace(key=n) for n in range(50)], SimpleNamespace(workers=2)
    for runner in (DirectRunner() for _ in range(5)):
        try:
            runner.fan_out(
                config,
                items,
                [1.5] * 50,
                lambda _, r=runner: r.run(large_result),
                stop_at_the_tenth,
            )
        except KeyboardInterrupt:
            print("stopped")
