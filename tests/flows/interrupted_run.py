"""Runs the command directly, and meets a fault on the way: `interrupted_run.py FAULT MOMENT`.

The moment is a step's title, or else part of a path that publishing opens or renames.
"""

import os
import resource
import signal
import sys

from ultimo.cli.main import main
from ultimo.flows.execution import batches, runner

fault, moment = sys.argv[1:]
batches.BATCH_SECONDS = 0.001
start = runner.Runner.__init__


def strike():
    if fault == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, 2_000))


def on_progress(title, done, total):
    if title == moment and done == total // 2:
        strike()


def on_file(event, arguments):
    paths = " ".join(map(str, arguments[:2]))
    if event in ("open", "os.rename") and "staging" in paths and moment in paths:
        strike()


def watched(self):
    runner.PROGRESS.set(on_progress)
    start(self)


runner.Runner.__init__ = watched
sys.addaudithook(on_file)
sys.argv[1:] = ["run", "--direct"]
main()
