import os
import signal
import subprocess
from datetime import UTC, date, datetime

import pandas as pd
import psutil
import pytest
from processes import ULTIMO, alive, wait_for
from samples import NEW_JERSEY, write_project

from ultimo.flows.periods import last_period_end, period_ends
from ultimo.storage import Store

MACK = '[[models]]\nmethod = "mack"'


@pytest.mark.parametrize(
    ("moment", "zone", "period", "year_end", "expected"),
    [
        ("2025-01-05 06:00", "UTC", "quarter", 12, "2024-12-31"),
        ("2024-12-31 14:00", "UTC", "quarter", 12, "2024-09-30"),
        ("2024-12-31 14:00", "Australia/Sydney", "quarter", 12, "2024-12-31"),
        ("2025-01-01 02:00", "America/New_York", "month", 12, "2024-11-30"),
        ("2024-03-01 00:00", "UTC", "month", 12, "2024-02-29"),
        ("2025-06-30 12:00", "UTC", "year", 6, "2024-06-30"),
        ("2025-03-05 12:00", "UTC", "quarter", 11, "2025-02-28"),
    ],
)
def test_a_scheduled_time_values_the_last_period_end(moment, zone, period, year_end, expected):
    at = datetime.fromisoformat(moment).replace(tzinfo=UTC)
    assert str(last_period_end(at, zone, period, year_end)) == expected


def test_period_ends_agree_with_pandas():
    ends = period_ends(date(2020, 2, 29), date(2022, 8, 30), "quarter", 11)
    assert ends == list(pd.date_range("2020-02-29", "2022-08-30", freq="QE-NOV").date)


def test_a_backfill_rolls_each_valuation_forward_from_the_last(ultimo, tmp_path):
    write_project(tmp_path, {("A", "Motor"): NEW_JERSEY}, models=MACK)
    done = ultimo("backfill", "--from", "1995-06-01", "--to", "1997-12-31", "--direct")
    assert done.out.splitlines()[-1] == "1997-12-31-v1: reserve 373,346"
    before = [run.manifest["configuration"]["previous"] for run in Store(tmp_path / "store").runs()]
    assert before == ["none", "1995-12-31-v1", "1996-12-31-v1"]
    assert ultimo("backfill", "--from", "1997-01-01", "--to", "1997-02-01").status == 2


@pytest.mark.parametrize(
    ("cron", "zone", "message"),
    [("0 6 5 * *", "Europe/Londn", 'Did you mean "Europe/London"'), ("often", "UTC", "not a cron")],
)
def test_a_faulty_schedule_is_named(ultimo, tmp_path, cron, zone, message):
    write_project(tmp_path, {("A", "Motor"): NEW_JERSEY})
    done = ultimo("serve", "--cron", cron, "--timezone", zone)
    assert (done.status, message in done.err) == (2, True)


@pytest.mark.skipif(os.name != "posix", reason="it is stopped by a POSIX signal")
@pytest.mark.slow
def test_a_served_schedule_fires_on_a_real_server(tmp_path):
    write_project(tmp_path, {("A", "Motor"): NEW_JERSEY}, models=MACK)
    words = [*ULTIMO, "serve", "--cron", "* * * * * */20", "--timezone", "Asia/Tokyo"]
    environment = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "2"}
    with subprocess.Popen(words, cwd=tmp_path, env=environment) as served:
        try:
            runs = wait_for(lambda: served.poll() or Store(tmp_path / "store").runs(), 240)
            children = psutil.Process(served.pid).children(recursive=True)
            served.send_signal(signal.SIGTERM)
            served.wait(timeout=90)
        finally:
            served.kill()
    assert runs[0].valuation_date == date(pd.Timestamp.now("Asia/Tokyo").year - 1, 12, 31)
    wait_for(lambda: not alive(children), 60)
