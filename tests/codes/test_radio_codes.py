"""Codes as standards give them. Each vector names its source."""

import itertools

import numpy as np
import pytest
from sorted_paths import SortedPaths

import qfsk_jax as qfsk

VECTORS = {
    "IEEE 802.11a's SIGNAL field, from liquid-wlan's tests": (
        qfsk.Code(2, ["0o133", "0o171"], 18),
        "101100010011000000",
        "110100011010000100000010001111100111000000000000",
    ),
    "GMR-1 TCH3, from libosmocore's tests": (
        qfsk.Code(2, ["0o133", "0o171"], 48, tail_biting=True, puncture="1110"),
        "010011011100101111111100011100101111010010001100",
        "110000001000011001100011010010111000101111010100011010100111011010110010",
    ),
    "JTTY, from its definition in WSJT-X": (
        qfsk.Code(2, ["0o1671", "0o1233"], 34, 0x80F, True, crc_bits=12, tones=4, tone_map="gray"),
        "1000011100001000110000110011011110",
        "0110122023132013333223230130123110222333320122",
    ),
}


@pytest.mark.parametrize("name", VECTORS)
def test_published_frames_are_encoded_bit_for_bit(name):
    code, message, sent = VECTORS[name]
    assert "".join(map(str, qfsk.encode(code, list(map(int, message))).tolist())) == sent


@pytest.mark.slow
@pytest.mark.parametrize("name", VECTORS)
def test_published_frames_come_back_through_noise(name):
    code, message, sent = VECTORS[name]
    tones = np.array(list(map(int, sent)))
    noise = np.random.default_rng(0).normal(scale=0.33, size=(16, code.n, code.tones))
    scores = np.eye(code.tones)[tones] + noise
    assert (scores.argmax(axis=-1) != tones).sum() > 8
    decoded = qfsk.decode(code, scores, max_list=16)
    assert {"".join(map(str, row)) for row in decoded.message.tolist()} == {message}


@pytest.mark.parametrize(
    ("crc", "width", "init", "xor", "check"),
    [
        ("0x1021", 16, 0, 0, 0x31C3),
        ("0x5935", 16, 0xFFFF, 0, 0x772B),
        ("x^16 + x^12 + x^5 + 1", 16, 0, 0, 0x31C3),
        (0x04C11DB7, 32, 2**32 - 1, 2**32 - 1, 0xFC891918),
    ],
    ids=["XMODEM", "M17", "XMODEM in powers", "BZIP2"],
)
def test_crcs_have_their_catalogues_check_values(crc, width, init, xor, check):
    code = qfsk.Code(2, ["1"], 72, crc, crc_bits=width, crc_init=init, crc_xor=xor)
    word = qfsk.encode(code, np.unpackbits(np.frombuffer(b"123456789", np.uint8)))
    assert int("".join(map(str, word[72:].tolist())), 2) == check


@pytest.mark.parametrize(
    ("text", "q", "coefficients"),
    [
        ("1+D^2+D^3", 2, (1, 0, 1, 1)),
        ("D**3 + d + 1", 2, (1, 1, 0, 1)),
        ("D", 2, (0, 1)),
        ("1 + bx + x^{2} + α x^3", 4, (1, 3, 1, 2)),
        ("12*D+3", 16, (3, 12)),
    ],
)
def test_sums_of_powers(text, q, coefficients):
    assert qfsk.parse_polynomial(text, q) == coefficients


@pytest.mark.parametrize(
    ("generators", "crc", "advice", "degree"),
    [
        (["1"], "0x1021", "--crc-bits 16", 12),
        (["1"], "0x07", "--crc-bits 8", 2),
        (["1"], "x^16+x^12+x^5+1", "--crc-bits 16", 16),
        (["0o54", "0o60"], "1", "0o13, 0o14", 0),
    ],
)
def test_notations_that_mislead_keep_their_meaning_and_warn(generators, crc, advice, degree):
    with pytest.warns(UserWarning, match=advice):
        code = qfsk.Code(2, generators, 8, crc)
    assert code.crc_degree == degree
    assert code.replace(k=9).generators == code.generators


def test_whole_polynomials_need_no_width_and_agree_with_one():
    catalogued = qfsk.Code(2, ["1"], 8, "0x1021", crc_bits=16)
    assert qfsk.Code(2, ["1"], 8, "0x11021") == catalogued.replace(crc="0x11021", crc_bits=16)
    assert qfsk.Code(2, ["1"], 8, "0x11021") == catalogued
    assert qfsk.Code(2, ["1"], 8, "0x43").crc_degree == 6


def test_options_hold_only_what_is_not_default_and_rebuild_the_code():
    plain = qfsk.Code(2, ["0o7", "0o5"], 8, "0o13", tones=2, puncture="11", invert=[0, 0])
    assert plain.options() == {}
    options = {"tones": 8, "tone_map": "gray", "puncture": "110", "invert": "01", "crc_xor": 5}
    code = plain.replace(**options)
    assert code.options() == options
    assert (code.n, code.rate) == (6, 8 / 18)
    assert code.linear() == plain.replace(tones=8, tone_map="gray", puncture=[1, 1, 0])


@pytest.mark.bad_input
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tones": 6}, "power of q"),
        ({"q": 4, "tones": 8}, "power of q"),
        ({"tones": 8192}, "limit"),
        ({"tone_map": "grey"}, "natural or gray"),
        ({"puncture": "0"}, "drops every tone"),
        ({"puncture": "12"}, "zeros and ones"),
        ({"puncture": 1110}, "zeros and ones"),
        ({"puncture": "11;10"}, "column by column"),
        ({"puncture": [[1, 1], [1, 0]]}, "zeros and ones"),
        ({"invert": "1"}, "each of the 2"),
        ({"q": 4, "invert": "01"}, "only binary"),
        ({"tail_biting": True, "unterminated": True}, "not both"),
        ({"crc_bits": 16}, "no CRC polynomial"),
        ({"crc": "0x1021", "crc_bits": 8}, "degree is 12"),
        ({"crc": "0x8408", "crc_bits": 16}, "normal form"),
        ({"crc": "0o13", "crc_init": 8}, "does not fit"),
        ({"q": 4, "crc": "1,a", "crc_xor": 1}, "only a binary"),
        ({"generators": ["1+D+D"]}, "twice"),
        ({"generators": ["1+D^-1"]}, "not a term"),
        ({"generators": ["1+D^99999999"]}, "limit"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(changes, cause):
    with pytest.raises(qfsk.InputError, match=cause):
        qfsk.Code(2, ["1,1,1", "1,0,1"], 8).replace(**changes)


def random_punctured_codes(count):
    rng = np.random.default_rng(7)
    for _ in range(count):
        q = int(rng.choice([2, 2, 4]))
        generators = rng.integers(q, size=(rng.integers(2, 4), 6 // q))
        generators[np.arange(len(generators)), rng.integers(6 // q, size=len(generators))] = 1
        pattern = rng.permutation([1, *(rng.random(rng.integers(1, 5)) < 0.5)])
        ending = [{}, {"tail_biting": True}, {"unterminated": True}][rng.integers(3)]
        tones = q ** int(rng.integers(1, 3))
        yield qfsk.Code(q, generators, 12 // q, tones=tones, puncture=pattern, **ending)


def has_a_silent_cycle(code):
    """Whether inputs that are not all zero can go round for ever and send only zeros."""
    pattern, q, mul = code.puncture or (1,), code.q, qfsk.codes.field.field(code.q).mul
    period, edges = len(pattern) * code.outputs_a_tone, set()
    for step, register in itertools.product(range(period), np.ndindex((q,) * (code.memory + 1))):
        outputs = [np.bitwise_xor.reduce(mul[register, taps]) for taps in code.generators]
        tones = (step * code.outputs + np.arange(code.outputs)) // code.outputs_a_tone
        if not np.any(np.take(pattern, tones, mode="wrap") * outputs):
            edges.add(((step, register[1:]), ((step + 1) % period, register[:-1]), any(register)))
    while True:
        sources, targets, _ = map(set, zip(*edges, strict=True))
        kept = {edge for edge in edges if edge[0] in targets and edge[1] in sources}
        if kept == edges:
            return any(edge[2] for edge in edges)
        edges = kept


def test_faults_of_punctured_encoders_equal_brute_force():
    seen = set()
    for code in random_punctured_codes(80):
        paths = SortedPaths(code)
        is_one_to_one = len(np.unique(paths.words[paths.passes], axis=0)) == code.q**code.k
        assert qfsk.is_one_to_one(code) == is_one_to_one, code
        assert qfsk.is_catastrophic(code) == has_a_silent_cycle(code), code
        seen.add((is_one_to_one, qfsk.is_catastrophic(code)))
    assert len(seen) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--gen 0o7 --gen 0o5 --puncture 01", ["punctured", "catastrophic"]),
        ("--gen 0o7 --gen 0o5 --puncture 1000", ["punctured", "not one-to-one"]),
        ("--gen 0,1,1 --gen 0,1,0 --unterminated", ["unterminated", "not one-to-one"]),
    ],
)
def test_the_command_line_names_a_faulty_encoder(options, words, qfsk):
    qfsk(f"simulate --q 2 --k 12 {options} --ebn0 5").assert_refused(*words)


def test_the_command_line_builds_the_same_code(qfsk, tmp_path):
    _, message, sent = VECTORS["JTTY, from its definition in WSJT-X"]
    (tmp_path / "message.csv").write_text(",".join(message))
    line = "encode message.csv --format csv --q 2 --gen 0o1671 --gen 0o1233 --k 34 --tail-biting"
    line += " --tones 4 --tone-map gray --crc 0x80f"
    (row,) = qfsk(line, "--crc-bits", 12, "--crc-init", "0x0").rows
    assert "".join(filter(str.isdigit, row["codeword"])) == sent
    assert "11-bit CRC" in qfsk(line).err
