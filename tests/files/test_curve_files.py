import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qfsk_jax.curves.curve import FerCurve
from qfsk_jax.errors import InputError, LimitError
from qfsk_jax.files.curves import MAX_TABLE_BYTES, read_curves

RATES = FerCurve([5.5, 6.0, 6.5], [0.012, 0.00025, 0])
COUNTS = FerCurve([5.5, 6.0, 6.5], frames=[8000, 400_000, 1_000_000], errors=[96, 100, 0])
PLAIN = "Eb/N0 (dB),FER\n5.5,0.012\n6,0.00025\n6.5,0\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "curve.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves(path, n=150, bits=128, **options)

    return read


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    text = ("Mesuré à Besançon\n\n" + PLAIN).replace("\n", newline)
    curves, notes = read(text.encode(encoding))
    assert curves == {"": RATES}
    assert bool(notes) == (not encoding.startswith("utf"))


@pytest.mark.parametrize(
    "text",
    [
        "EbN0;BLER\n6,5;0\n5,5;0,012\n6;2,5E-04\n",
        "sep=;\nebno;fer;\n5,5;1,2%;\n;;\n6;0,025 %;\n6,5;0;\n",
        'Eb/No [dB],Frame error rate\n"5,5","0,012"\n6,"0,00025"\n"6,5",0\n',
        "FER\tE_b/N_0\n1.2e-2\t5.5\n2.5D-4\t6\n<1e-6\t6.5\n",
        "EbN0\tFER\n5.5\t\t0.012\n6\t\t0.00025\n6.5\t\t0\n",
        "FER against Eb/N0\nEb/N0 (dB)   FER (%)\n 5.5  1.2\n 6.0  0.025\n 6.5  0\n",
        "Eb/N0 in dB   Frame error rate\n 5.5  0.012\n 6.0  0.00025\n 6.5  0\n",
        "ebn0 wer\n5,5 0,012\n6 0,00025\n6,5 0\n",
        "# ebn0_db fer\n5.5 0.012\n# 5.75 0.5\n6 0.00025\n6.5 0\n",
        "n,150\nbits,128\n\nEbN0,BER,FER\ndB,,\n5.5,1e-3,0.012\n6,1e-5,0.00025\n6.5,0,0\n",
        "| $E_b/N_0$ | FER |\n|---|--:|\n"
        "| 5.5 dB | 1.2×10⁻² |\n| 6 dB | 2.5 x 10^-4 |\n| 6.5 dB | 0 |",
        ',"Eb/N0\n(dB)",FER,note\n0,5.5,0.012,"a, b"\n1,6,0.00025\n2,6.5,0,5" screen\n',
        "```csv\nebn0,fer\n5.5,\x1b[32m0.012\x1b[0m\n6,0.00025\n6.5,0\n```\n",
        '// run 7\n[["ebn0", "fer"], [5.5, 0.012], [6, 0.00025], [6.5, 0]]',
        "EbN0,5.5,6,6.5\nFER,0.012,0.00025,0\n",
        '{"ebn0": [5.5, 6, 6.5], "fer": [0.012, 0.00025, 0], "seed": 1}',
        '{"EbN0": 5.5, "FER": 0.012}\n{"EbN0": 6, "FER": 2.5e-4}\n{"EbN0": 6.5, "FER": 0}\n',
    ],
)
def test_tables_of_rates(read, text):
    assert read(text) == ({"": RATES}, [])


@pytest.mark.parametrize(
    "text",
    [
        "ebn0,frames,errors\n5.5,8000,96\n6,4e5,100\n6.5,1000000.0,0\n",
        "ebn0;frames;frame errors\n5,5;8.000;96\n6;400.000;100\n6,5;1.000.000;0\n",
        'ebn0,Blocks,Block errors\n5.5,"8,000",96\n6,"400,000",100\n6.5,"1,000,000",0\n',
        "ebn0;trials;errors\n5,5;8 000;96\n6;400\u00a0000;100\n6,5;1'000'000;0\n",
        "ebn0,fer,frames\n5.5,0.012,8000\n6,0.00025,400000\n6.5,0,1000000\n",
        "# frames,errors,ebn0\n8000,96,5.5\n400000,100,6\n1000000,0,6.5\n",
        "ebn0_db,metric,frames,undetected,erased,fer,fer_low,fer_high\n"
        "5.5,,8000,90,6,0.012,0.0097,0.015\n6,,400000,100,0,0.00025,2e-4,3e-4\n"
        "6.5,,1000000,0,0,,0,3.7e-6\n",
        "# Es/N0 | Eb/N0 ||     FRA |  BE |  FE |  BER |      FER\n"
        "#  (dB) |  (dB) ||         |     |     |      |\n"
        "   4.81 |  5.50 ||    8000 | 999 |  96 | 1e-3 | 1.20e-02\n"
        "   5.31 |  6.00 ||  400000 | 999 | 100 | 2e-5 | 2.50e-04\n"
        "   5.81 |  6.50 || 1000000 |   0 |   0 |    0 | 0.00e+00\n",
    ],
)
def test_tables_of_counts(read, text):
    assert read(text) == ({"": COUNTS}, [])


def test_metrics_stay_apart(read):
    records = [
        {
            "ebn0_db": 6.0,
            "metric": "envelope",
            "frames": 100,
            "undetected": 1,
            "erased": 2,
            "fer": 0.03,
        },
        {
            "ebn0_db": 6.5,
            "metric": "square",
            "frames": 100,
            "undetected": 0,
            "erased": 0,
            "fer": None,
        },
    ]
    square = FerCurve([6.5], frames=[100], errors=[0])
    both = {"envelope": FerCurve([6], frames=[100], errors=[3]), "square": square}
    assert read(json.dumps(records)).curves == both
    assert read(json.dumps(records), where={"metric": "square"}).curves == {"square": square}


def test_a_metric_spelt_two_ways_is_one_curve_and_noted(read):
    curves, notes = read("metric,ebn0,fer\nSquare.,5.5,0.012\nsquare,6,0.00025\nsquare,6.5,0\n")
    assert curves == {"square": RATES}
    assert "'Square.' is taken to be 'square'" in notes[0]


def test_options_settle_what_the_header_does_not(read):
    assert read(PLAIN.replace("Eb/N0", "SNR"), columns={"ebn0": "snr (db)"}).curves[""] == RATES
    assert read(PLAIN.split("\n", 1)[1], columns={"ebn0": "1", "fer": "2"}).curves[""] == RATES
    converted = read(PLAIN.replace("Eb", "Es")).curves[""]
    assert converted.ebn0_db[1] == pytest.approx(6 + 10 * math.log10(150 / 128))
    weighted = "ebn0,fer,frames,errors\n5,1e-9,100,50\n"
    assert read(weighted, counts=False).curves[""] == FerCurve([5], [1e-9])


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (PLAIN + "7,\n", "line 5 has no result"),
        (PLAIN + "Exported on Monday\n", "line 5 is not a point"),
        ("ebn0,fer,frames\n5.5,0.012,\n6,0.00025,400000\n6.5,0,10\n", "none are used"),
        ("ebn0,fer,n\n5.5,0.012,160\n6,0.00025,160\n6.5,0,160\n", "says 160, but --n is 150"),
        ("ebn0,fer\n5.5,0.01200\n6,0.00025\n6.5,0.00000\n", "rounded to steps of 1e-05"),
    ],
)
def test_what_is_left_out_or_doubtful_is_noted(read, text, remark):
    curves, notes = read(text)
    assert curves == {"": RATES}
    assert remark in "".join(notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n \n", "no header"),
        ("ebn0,fer\n", "no points"),
        ("SNR,FER\n5,0.1\n", "Eb/N0 or Es/N0.*--ebn0-column or --esn0-column 'SNR'"),
        ("5,0.1\n6,0.01\n", "no header.*--ebn0-column and --fer-column"),
        ("ebn0,BER\n5,0.1\n", "no column of frame error rates.*'BER'"),
        ("ebn0,ber,frames,errors\n5,0.001,100,13\n", "may not count frames"),
        ("ebn0,frames,undetected\n5,100,1\n", "no column of frame error rates"),
        ("ebn0,FER (A),FER (B)\n5,0.1,0.2\n", "could each be fer.*--fer-column"),
        ("ebn0,FER (x1e-3)\n5,0.1\n", "seems scaled"),
        ("Eb/N0 (linear),FER\n5,0.1\n", "seems scaled"),
        ("ebn0,fer\n5,12\n", "line 2.*percentages"),
        ("ebn0,fer\n5,0.1\n6,o.01\n", "line 3.*'o.01', not a number"),
        ("ebn0,fer\n5,0.1\n05.Mai,0.01\n", "line 3.*not a number"),
        ("ebn0,fer\n5,inf\n", "not a number"),
        ("ebn0,fer\n5,5,0,1\n", "decimal commas"),
        ("ebn0 fer frames\n5 0.1 100\n6 1000\n", "line 3 has 2 cells"),
        ("ebn0,fer\n5,0.1\n5.0,0.2\n", "line 2 and line 3 are both at 5 dB"),
        ("code,ebn0,fer\nA,5,0.1\nB,6,0.01\n", "more than one curve.*--where 'code=A'"),
        ("n,ebn0,fer\n150,5,0.1\n160,6,0.01\n", "more than one curve"),
        ("ebn0,fer,frames,errors\n5,0.1,1000,700\n", "is not 700 errors / 1000 frames"),
        ("metric,ebn0,fer\nsquare,5,0.1\n,6,0.01\n", "line 3 names no metric"),
        ("ebn0,frames,errors\n5,10,11\n", "more errors"),
        ("ebn0;frames;errors\n5;8.000;1\n", "reads two ways"),
        ('[{"ebn0": 5, "fer": 0.1}, {"ebn', "cut short"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        (bytes(range(256)), "binary"),
    ],
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_missing_and_oversized_files(read, tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_curves(tmp_path / "absent.csv", n=150, bits=128)
    with pytest.raises(LimitError, match="limit of 4 MiB"):
        read(b" " * (MAX_TABLE_BYTES + 1))


def test_no_text_crashes_the_reader(read):
    pieces = ["ebn0", "fer", "frames", "errors", "metric", "5", "0.1", "0", "1e999", "1e-999", "-"]
    pieces += [*',,;\t \n\n\n"#%<[]{}:|', "ebn0,fer\n", "ebn0;fer;errors\n", "5,0.1\n", "6;0,1;3\n"]

    @settings(max_examples=400, derandomize=True, deadline=None, database=None)
    @given(st.lists(st.sampled_from(pieces), max_size=25))
    def attempt(parts):
        try:
            assert read("".join(parts)).curves
        except InputError as error:
            assert "\n" not in str(error)

    attempt()
