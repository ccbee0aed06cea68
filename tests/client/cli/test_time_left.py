"""The time left, in the progress bar and in a log."""

from quasipath._cli import progress
from quasipath._cli.time_left import TimeLeft


def test_each_round_of_a_book_sets_its_own_pace():
    left = TimeLeft(starts_with_a_sample=True)
    assert [left.text(0, 1, 0), left.text(1, 8, 30)] == ["", ""]
    assert left.text(5, 8, 34) == "about 3 s left in the first round"
    assert [left.text(8, 8, 37), left.text(9, 109, 40)] == ["", ""]
    assert left.text(19, 109, 60) == "about 3 min left"
    assert left.text(99, 109, 220) == "about 20 s left"
    assert left.text(99, 109, 221) == "about 19 s left"


def test_a_log_has_a_few_lines_in_a_long_second_round(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    write, left = progress._line_writer("book", "blocks"), TimeLeft()
    for now in range(1, 61):
        total = 4 if now <= 4 else 60
        write(now, total, left.text(now, total, now))
    lines = capsys.readouterr().err.splitlines()
    assert "book: 10/60 blocks; about 50 s left" in lines
    assert lines[-1] == "book: 60/60 blocks"
    assert len(lines) <= 12
