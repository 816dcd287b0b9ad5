import numpy as np
import pytest

from noisewise.lab.recording import in_time_order
from noisewise.tables import read_table

ROWS = [f"{step / 4},{step}" for step in range(30)]
WHOLE = np.arange(30.0)


@pytest.fixture
def read(tmp_path):
    def signal(rows, header="Zeit (s),y", trial=None, time=None):
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
        table = in_time_order(read_table(tmp_path / "t.csv", keep_empty_rows=True), ["y"], trial, time)
        return table.numbers("y"), " ".join(table.account)

    return signal


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (ROWS[::-1], "runs backwards"),
        (ROWS[10:] + ROWS[:10], "out of order"),
        ([*ROWS, "Total,435"], "a summary"),
        ([*ROWS[:5], ",", " ", *ROWS[5:]], ""),
        ([f"2025-01-{30 - step:02} 10:00,{29 - step}" for step in range(30)], "runs backwards"),
        ([f"{(23 + step) % 24:02}:00:00,{step}" for step in range(30)], ""),
    ],
)
def test_a_recording_is_read_in_the_order_of_time(read, rows, said):
    y, account = read(rows)
    np.testing.assert_array_equal(y, WHOLE)
    assert said in account


def test_steps_that_the_time_skips_are_missing(read):
    np.testing.assert_array_equal(read(ROWS[:5] + ROWS[7:])[0], np.where(np.isin(WHOLE, (5, 6)), np.nan, WHOLE))


def test_a_time_that_starts_again_is_named_unless_a_trial_starts_there(read):
    assert "goes back in row 32" in read(ROWS + ROWS)[1]
    y, _ = read([f"{row},{take}" for take in "ab" for row in ROWS[::-1]], "t,y,take", trial="take")
    np.testing.assert_array_equal(y, [*WHOLE, *WHOLE])


def test_the_rows_can_be_taken_as_they_stand(read):
    np.testing.assert_array_equal(read(ROWS[::-1], time="")[0], WHOLE[::-1])
