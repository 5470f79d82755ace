"""Spectra, light words and both searches for codes with tones, puncturing and the rest."""

import itertools

import numpy as np
import pytest
from design.brute_force import brute_force_spectrum, codes_with_options, every_message, period

from qfsk_jax import (
    Code,
    InputError,
    LimitError,
    design_crc,
    design_generators,
    distance_spectrum,
    encode,
    is_catastrophic,
)
from qfsk_jax.design.census import expected_words
from qfsk_jax.design.counting import METHODS
from qfsk_jax.design.light_words import light_codewords
from qfsk_jax.design.progress import silent
from qfsk_jax.design.words import inner_words

# Field, memory, CRC degree, k.
SHAPES = [
    (2, 0, 2, 5), (2, 1, 0, 9), (2, 2, 1, 11), (2, 2, 3, 9), (2, 3, 2, 7), (2, 5, 0, 2),
    (2, 2, 0, 1), (2, 1, 2, 10), (4, 1, 0, 6), (4, 1, 1, 5), (4, 2, 1, 3), (8, 1, 1, 2),
]  # fmt: skip
BASE = Code(2, ["0o15", "0o17"], k=9, crc="1,0,1,1")
ALONE = [
    {"tones": 4}, {"tones": 8}, {"tones": 16}, {"tones": 256}, {"tones": 4, "tone_map": "gray"},
    {"generators": ["0o15", "0o17", "0o13", "0o11"], "tones": 4}, {"puncture": "1101"},
    {"puncture": "11011101"}, {"puncture": "1111110"}, {"invert": "01"}, {"crc_init": 5},
    {"crc_xor": 3}, {"unterminated": True},
]  # fmt: skip


def assert_methods_equal_brute_force(code):
    codewords, events = brute_force_spectrum(code)
    for max_weight in (code.n, max(1, code.n // 2)):
        for name, method in METHODS.items():
            expected = (codewords[: max_weight + 1], events[: max_weight + 1])
            assert method.run(code, max_weight, silent) == expected, (code, name)


@pytest.mark.parametrize("option", ALONE, ids=str)
def test_each_option_alone_equals_brute_force(option):
    for tail_biting in {False, "unterminated" not in option}:
        assert_methods_equal_brute_force(BASE.replace(tail_biting=tail_biting, **option))


@pytest.mark.parametrize("count", [60, pytest.param(150, marks=pytest.mark.slow)])
def test_mixed_options_equal_brute_force(count):
    for code in codes_with_options(count, count, SHAPES):
        assert_methods_equal_brute_force(code)


@pytest.mark.parametrize("count", [3, pytest.param(12, marks=pytest.mark.slow)])
def test_light_words_and_spectra_are_the_real_encoders_differences(count):
    for code in codes_with_options(count, count, SHAPES):
        messages = every_message(code)
        sent = np.asarray(encode(code, messages))
        differences = sent ^ sent[-1][None]
        weights = np.count_nonzero(differences, axis=1)
        expected = np.bincount(weights[:-1], minlength=code.n + 1)
        assert distance_spectrum(code, code.n).codewords == tuple(expected)

        limit = int(np.median(weights[:-1]))
        words = light_codewords(code, limit)
        rows = np.column_stack([weights, messages ^ messages[-1][None], differences])
        found = np.column_stack([words.weights, words.messages, words.differences])
        assert sorted(found.tolist()) == sorted(rows[:-1][weights[:-1] <= limit].tolist())
        assert (np.diff(words.weights) >= 0).all()


def test_light_words_stop_at_a_whole_weight():
    counts = np.cumsum(distance_spectrum(BASE, BASE.n).codewords)
    words = light_codewords(BASE, most=100)
    assert len(words.weights) == counts[words.max_weight] <= 100 < counts[words.max_weight + 1]
    assert light_codewords(BASE, 2).differences.shape == (0, BASE.n)
    with pytest.raises(LimitError, match="more than 100 words"):
        light_codewords(BASE, BASE.n, most=100)


@pytest.mark.parametrize("ending", [{}, {"tail_biting": True}, {"unterminated": True}], ids=str)
@pytest.mark.parametrize("k", [39, 40])
def test_sieve_equals_trellis_on_long_frames_of_several_events(k, ending):
    code = Code(2, ["0o7", "0o5", "0o3"], k, "1,1,0,1", tones=16, puncture="1110", **ending)
    assert METHODS["sieve"].run(code, 4, silent) == METHODS["trellis"].run(code, 4, silent)
    listed = sum(len(words.weight) for words in inner_words(code, 0, 4))
    assert expected_words(code, 4).sum() == pytest.approx(listed, rel=3 * code.tail_biting)


@pytest.mark.parametrize(
    ("puncture", "d_free", "events"),
    [("1110", 6, (1, 16, 48, 158)), ("111001", 5, (8, 31, 160, 892))],
)
def test_published_punctured_spectra(puncture, d_free, events):
    # The rates 2/3 and 3/4 of IEEE 802.11a, as Haccoun and Begin (1989) count them.
    code = Code(2, ["0o133", "0o171"], k=150, puncture=puncture)
    spectrum = distance_spectrum(code, d_free + 3)
    assert (spectrum.d_min, spectrum.events[d_free:]) == (d_free, events)


@pytest.mark.parametrize("count", [6, pytest.param(24, marks=pytest.mark.slow)])
def test_crc_search_returns_the_ties_of_brute_force(count):
    for code in codes_with_options(count, count, [(2, 2, 4, 6), (2, 3, 3, 5), (4, 1, 2, 3)]):
        inner = code.linear().replace(crc=(1,))
        tails = itertools.product(range(code.q), repeat=code.crc_degree)
        every = [(1, *rest) for rest in tails if rest[-1]]
        spectra = {crc: brute_force_spectrum(inner.replace(crc=crc)) for crc in every}
        for column, rank_by in enumerate(("codewords", "events")):
            ranks = {crc: (-np.flatnonzero(s[0])[0], s[column]) for crc, s in spectra.items()}
            design = design_crc(inner, code.crc_degree, rank_by=rank_by)
            best = [inner.replace(crc=crc) for crc in every if ranks[crc] == min(ranks.values())]
            assert (list(design.codes), design.settled) == (best, True)


@pytest.mark.parametrize(
    ("q", "memory", "outputs", "options"),
    [
        (2, 2, 2, {"tones": 4}),
        (2, 2, 2, {"tones": 8}),
        (2, 2, 2, {"puncture": "1110"}),
        (2, 1, 3, {"tones": 4, "puncture": "110"}),
        pytest.param(2, 3, 2, {"tones": 16, "puncture": "110"}, marks=pytest.mark.slow),
        pytest.param(4, 1, 2, {"tones": 64}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_generator_search_equals_trying_every_code(q, memory, outputs, options):
    def rank(generators):
        code = Code(q, generators, k=80, **options)
        events = METHODS["trellis"].run(code, outputs * (memory + 1) + 2, silent)[1]
        d_free = np.flatnonzero(events)[0]
        return -d_free, tuple(events[d_free : d_free + 3])

    def is_allowed(generators):
        has_both_ends = all(any(g[end] for g in generators) for end in (0, -1))
        return has_both_ends and not is_catastrophic(Code(q, generators, k=80, **options))

    polynomials = [p for p in itertools.product(range(q), repeat=memory + 1) if any(p)]
    ranks = set(map(rank, filter(is_allowed, itertools.product(polynomials, repeat=outputs))))
    design = design_generators(q, memory, outputs, keep=3, **options)
    assert design.exhaustive
    assert [(-code.d_free, code.events) for code in design.codes] == sorted(ranks)[:3]
    assert [rank(code.generators) for code in design.codes] == sorted(ranks)[:3]


def test_a_pattern_written_twice_counts_the_same_events():
    once, twice = (Code(2, ["0o133", "0o171"], k=30, puncture="1110" * times) for times in (1, 2))
    assert period(twice) == 2
    assert distance_spectrum(once, 9) == distance_spectrum(twice, 9)


def test_refusals():
    with pytest.raises(InputError, match="no redundancy"):
        design_generators(2, 4, puncture="10")
    with pytest.raises(LimitError, match="pattern repeats"):
        design_generators(2, 4, puncture="1" * 600 + "0")
    with pytest.raises(InputError, match="catastrophic"):
        distance_spectrum(Code(2, ["1,1,1", "1,0,1"], k=20, puncture="01"))
