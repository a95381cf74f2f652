"""What the values leave open is asked, and nothing is published until it is settled."""

import os
import pty
import re
import shlex
import subprocess
import sys
from datetime import date

import pytest

from ultimo.config import load_config

UNNAMED = "AY,12,24,36,48\n2019/20,100,180,210,220\n2020/21,110,205,236,\n2021/22,120,210,,\n2022/23,130,,,\n"  # noqa: E501


@pytest.fixture
def proposed(ultimo, tmp_path):
    (tmp_path / "it's #1.csv").write_text(UNNAMED)
    return ultimo("init", "new", "--from", "it's #1.csv")


def settled(folder):
    config = load_config(folder)
    return config.valuation_date, config.calendar.year_end, config.sources[0].measure


def test_open_questions_stop_a_run_and_name_their_causes(ultimo, proposed, tmp_path):
    assert (proposed.status, "796.00" in proposed.out) == (0, True)
    for command in (["run", "new", "--direct"], ["validate", "new"]):
        done = ultimo(*command)
        assert done.status == 2
        assert "What is year_end" in done.err and "paid or incurred" in done.err
    assert "796.00" in done.out
    assert not (tmp_path / "new/store/runs").exists()


def test_the_printed_command_settles_them(ultimo, proposed, tmp_path):
    command = re.search(r"  ultimo (init .*)", proposed.out)[1]
    command = command.replace("year_end=OPTION", "year_end=4")
    wrong = ultimo(*shlex.split(command))
    assert (wrong.status, "Choose from: paid, incurred" in wrong.err) == (2, True)
    assert ultimo(*shlex.split(command.replace("OPTION", "incurred"))).status == 0
    assert settled(tmp_path / "new") == (date(2023, 4, 30), 4, "incurred")
    assert "there already" in ultimo("init", "new", "--from", "it's #1.csv").err


def test_the_comments_say_which_lines_settle_them_by_hand(ultimo, proposed, tmp_path):
    file = tmp_path / "new/ultimo.toml"
    text = file.read_text()
    assert "For 3: set valuation_date = 2023-03-31; set year_end = 3 under [calendar]" in text
    assert 'For incurred: set measure = "incurred" in source 1' in text
    file.write_text(text.replace('measure = "paid"', 'measure = "incurred"', 1))
    assert "there already" in ultimo("init", "new", "--from", "it's #1.csv").err
    file.write_text(re.sub(r"\[\[questions\]\]\n(.+\n)+", "", file.read_text()))
    assert settled(file) == (date(2023, 6, 30), 6, "incurred")


def test_an_answer_to_no_question_is_refused(ultimo, proposed):
    done = ultimo("init", "new", "--from", "it's #1.csv", "--answer", "yearend=6")
    assert (done.status, 'Did you mean "year_end"' in done.err) == (2, True)


def test_a_terminal_asks_until_it_has_an_option(tmp_path):
    (tmp_path / "a.csv").write_text(UNNAMED)
    user, terminal = pty.openpty()
    os.write(user, b"\nJune\n9\nb\n")
    command = [sys.executable, "-m", "ultimo.cli", "init", "--from", "a.csv"]
    done = subprocess.run(command, cwd=tmp_path, stdin=terminal, stdout=terminal, timeout=60)
    shown = os.read(user, 1 << 16).decode()
    os.close(user), os.close(terminal)
    assert (done.returncode, shown.count("What is year_end")) == (0, 3)
    assert settled(tmp_path) == (date(2023, 9, 30), 9, "incurred")
