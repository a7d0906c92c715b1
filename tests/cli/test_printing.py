import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(os.name != "posix", reason="a closed pipe raises BrokenPipeError only on POSIX")
@pytest.mark.parametrize(
    ("command", "saved", "with_stderr"),
    [
        ("backtest", "weights.csv", False),
        ("clean", "matrix.csv", False),
        ("sweep", "sweep.csv", False),
        ("weights", "target.csv", False),
        ("weights", "target.csv", True),
    ],
)
def test_results_are_saved_when_nobody_reads_the_output(cli, monkeypatch, command, saved, with_stderr):
    line = f"{command} --returns returns.csv --factors factors.csv --window 100 --out"
    # Only the table of this run is looked at, and drawing takes seconds.
    monkeypatch.setattr("quantxcov.report.html.render", lambda result, sheet: "")
    cli(line, "read")
    reading, writing = os.pipe()
    os.close(reading)  # as `| head` does once it has its lines
    with os.fdopen(writing) as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "quantxcov", *line.split(), "unread"],
            stdout=pipe,
            stderr=pipe if with_stderr else subprocess.PIPE,
            check=False,
        )
    assert done.returncode == 0, done.stderr
    assert Path("unread", saved).read_text() == Path("read", saved).read_text()
