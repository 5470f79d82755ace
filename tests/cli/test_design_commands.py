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


def test_the_commands_count_in_tones(qfsk):
    found = qfsk("design generators --q 2 --memory 2 --tones 4 --format json").rows[0]
    assert found["d_free"] == 3  # one bit changes three steps, and a step is a tone
    inner = "--q 2 --gen 0o7 --gen 0o5 --k 20 --tones 4 --puncture 1111110"
    best = qfsk(f"design crc {inner} --degree 4 --format json").rows[0]
    counted = qfsk(f"spectrum {inner} --crc {best['crc']} --format json").rows[0]
    assert (counted["weight"], counted["codewords"]) == (best["d_min"], best["codewords"])


def test_the_catalogue_gives_tones(qfsk):
    rows = {row["name"]: row for row in qfsk("codes --format json").rows}
    frames = {"jtty": (4, 46, 34), "paper-m2-crc0": (4, 132, 64)}
    for name, frame in frames.items():
        assert tuple(rows[name][column] for column in ("tones", "n", "k")) == frame


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("spectrum", "--code"),
        ("spectrum --q 2 --gen 1,1,0 --gen 1,0,1 --k 8", "catastrophic"),
        ("spectrum --code paper-m4-crc7 --max-weight 150", "limit"),
        (f"design crc {INNER} --degree 3,30", "limit"),
        (f"design crc {INNER} --degree -1", "degree"),
        (f"design crc {INNER} --degree 3 --crc 1,1", "--crc"),
        ("design crc --code jtty --degree 3 --crc-init 1", "--crc-init"),
        ("design generators --q 2 --memory 2 --tones 6", "tones"),
        ("design generators --q 3 --memory 2", "power of two"),
        ("design generators --q 4 --memory 2,40", "limit"),
        ("design generators --q 4 --memory 2 --outputs 1", "outputs"),
    ],
)
def test_bad_input_is_named(qfsk, line, cause):
    qfsk(line).assert_refused(cause)
