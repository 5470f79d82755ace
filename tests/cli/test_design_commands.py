import pytest

INNER = "--q 4 --gen 1,1,1 --gen 1,a,1 --k 64"


def test_spectrum_starts_at_d_min(qfsk):
    rows = qfsk(f"spectrum {INNER} --crc 1,b,1,a --format json").rows
    assert rows[0] == {"weight": 11, "codewords": 1305, "events": 21}
    assert len(rows) > 2


def test_spectrum_prints_every_digit(qfsk):
    rows = qfsk(f"spectrum {INNER} --max-weight 999 --format csv").rows
    assert sum(int(row["codewords"]) for row in rows) == 4**64 - 1


def test_spectrum_below_d_min_is_empty_and_says_so(qfsk):
    outcome = qfsk(f"spectrum {INNER} --max-weight 5 --format json")
    assert outcome.rows == []
    assert "no codeword" in outcome.err


def test_design_crc_prints_every_tie(qfsk):
    rows = qfsk("design crc --code paper-m2-crc5 --degree 3:4 --format json").rows
    assert [row["crc"] for row in rows] == ["1,3,1,2", "1,3,2,3", "1,0,0,3,2", "1,2,0,0,3"]
    assert rows[0] == {"degree": 3, "crc": "1,3,1,2", "d_min": 11, "codewords": 1305, "events": 21}


def test_design_generators_says_whether_it_was_exhaustive(qfsk):
    whole = qfsk("design generators --q 4 --memory 2 --format json")
    assert (whole.rows[0]["d_free"], whole.rows[0]["exhaustive"], whole.err) == (6, True, "")
    partial = qfsk("design generators --q 4 --memory 4 --trials 50 --format json")
    assert not partial.rows[0]["exhaustive"]
    assert "not exhaustive" in partial.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("spectrum", "--code"),
        ("spectrum --q 2 --gen 1,1,0 --gen 1,0,1 --k 8", "catastrophic"),
        ("spectrum --code paper-m4-crc7 --max-weight 150", "limit"),
        (f"design crc {INNER} --degree 3,30", "limit"),
        (f"design crc {INNER} --degree -1", "degree"),
        (f"design crc {INNER} --degree 3 --crc 1,1", "--crc"),
        ("design generators --q 3 --memory 2", "power of two"),
        ("design generators --q 4 --memory 2,40", "limit"),
        ("design generators --q 4 --memory 2 --outputs 1", "outputs"),
    ],
)
def test_bad_input_is_named(qfsk, line, cause):
    qfsk(line).assert_refused(cause)
