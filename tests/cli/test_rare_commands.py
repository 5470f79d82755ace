import pytest

CODE = "--q 4 --gen 1,1 --gen 1,a --k 6 --crc 1,a --max-list 4"


def test_a_flagged_row_says_why(qfsk):
    outcome = qfsk(f"simulate {CODE} --ebn0 10 --rare --max-frames 3000 --format json")
    (row,) = outcome.rows
    assert row["fer_low"] < row["fer"] < row["fer_high"] and "frames" not in row
    assert row["status"] == "few-samples" and "few-samples at 10 dB" in outcome.err


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ("--precision 0.1", "--rare"),
        ("--rare --errors 5", "--precision"),
        ("--rare --decode-all", "--decode-all"),
        ("--rare --precision 15", "precision"),
    ],
)
def test_options_that_do_not_fit_are_refused(qfsk, options, word):
    qfsk(f"simulate {CODE} --ebn0 10 {options}").assert_refused(word)


@pytest.mark.slow
def test_compare_gives_a_gap_with_an_interval(qfsk, tmp_path):
    (row,) = qfsk(f"compare {CODE} --rare --precision 0.2 --fer 1e-4 --format json").rows
    assert row["ebn0_db"] == pytest.approx(9.09, abs=0.08)
    assert row["gap_low_db"] < row["gap_db"] < row["gap_high_db"]
    assert (tmp_path / "qfsk-compare.png").exists()
