import itertools

import numpy as np
import pytest
from design.brute_force import brute_force_spectrum, random_code

from qfsk_jax import Code, InputError, LimitError, distance_spectrum, encode, named_code
from qfsk_jax.design import paths, sieve, words
from qfsk_jax.design.counting import METHODS
from qfsk_jax.design.progress import silent

# Field, memory, CRC degree, k. Some frames are no longer than the memory.
SHAPES = [
    (2, 0, 2, 5), (2, 1, 0, 9), (2, 2, 1, 11), (2, 2, 3, 9), (2, 3, 2, 8), (2, 5, 0, 2),
    (2, 6, 1, 3), (2, 3, 0, 3), (2, 2, 0, 1), (4, 1, 0, 6), (4, 1, 1, 6), (4, 2, 2, 4),
    (4, 3, 1, 1), (4, 0, 0, 3), (8, 1, 1, 4), (8, 2, 0, 3), (16, 1, 1, 2), (16, 2, 0, 1),
    (32, 1, 1, 2), (64, 1, 0, 2), (128, 1, 1, 1), (256, 1, 1, 1),
]  # fmt: skip


@pytest.mark.parametrize("tail_biting", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_every_method_equals_brute_force(shape, tail_biting):
    random = np.random.default_rng([*shape, tail_biting])
    for outputs in (2, 3):
        code = random_code(random, *shape, tail_biting, outputs)
        codewords, events = brute_force_spectrum(code)
        for max_weight in (code.n, code.n // 2):
            methods = [m for m in METHODS.values() if m.work(code, max_weight) < 1e9]
            assert len(methods) >= 2
            for method in methods:
                expected = (codewords[: max_weight + 1], events[: max_weight + 1])
                assert method.run(code, max_weight, silent) == expected, (code, method)


@pytest.mark.parametrize("tail_biting", [False, True])
def test_counts_are_those_of_the_real_encoder(tail_biting):
    code = Code(4, ["1,1,b", "1,a,0"], k=5, crc="a,1,b", tail_biting=tail_biting)
    sent = np.asarray(encode(code, np.array(list(itertools.product(range(4), repeat=5)))))
    expected = np.bincount(np.count_nonzero(sent[1:], axis=1), minlength=code.n + 1)
    assert distance_spectrum(code, 1000).codewords == tuple(expected)


@pytest.mark.parametrize("tail_biting", [False, True])
def test_sieve_in_tiny_batches_equals_trellis_on_words_of_three_events(tail_biting, monkeypatch):
    monkeypatch.setattr(paths, "_BRANCHES_AT_ONCE", 512)
    monkeypatch.setattr(words, "_GROUP_SYMBOLS", 20_000)
    monkeypatch.setattr(sieve, "_TESTS_AT_ONCE", 100)
    code = Code(2, ["0o7", "0o5"], k=24, crc="1,1,0,1", tail_biting=tail_biting)
    assert METHODS["sieve"].run(code, 16, silent) == METHODS["trellis"].run(code, 16, silent)


@pytest.mark.parametrize("name", ["record-q4-k64", "designed-q8-k43", "designed-q16-k32"])
def test_designed_codes_have_the_distance_in_the_catalogue(name):
    entry = named_code(name)
    assert distance_spectrum(entry.code, entry.d_min).d_min == entry.d_min


def test_the_papers_tables(reference):
    rows = reference("paper_codes")
    assert len(rows) == 13
    for row in rows:
        g1, g2, crc = (tuple(map(int, row[name])) for name in ("g1", "g2", "crc"))
        spectrum = distance_spectrum(Code(4, (g1, g2), 64, crc), int(row["d_min"]))
        assert spectrum.d_min == int(row["d_min"])
        assert spectrum.events[-1] == int(row["events"])
        assert spectrum.codewords[-1] == int(row["codewords"])


def test_published_binary_spectra():
    # Yang, Liang, Pan and Wesel (2022), as given in Hengjie Yang's repositories.
    terminated = distance_spectrum(Code(2, ["0o13", "0o17"], 64, "0o103"), 13)
    assert terminated.codewords[11:] == (0, 68, 580)
    cyclic = distance_spectrum(Code(2, ["0o133", "0o171"], 64, "0o33", tail_biting=True), 14)
    assert cyclic.codewords[11:] == (0, 86, 0, 1119)


@pytest.mark.parametrize("tail_biting", [False, True])
def test_counts_past_64_bits_are_exact(tail_biting):
    code = Code(4, ["1,1,1", "1,a,1"], k=64, crc="1,a", tail_biting=tail_biting)
    codewords = distance_spectrum(code, code.n).codewords
    assert sum(codewords) == 4**64 - 1
    # Every position is nonzero in three quarters of the words of a linear code.
    assert sum(w * count for w, count in enumerate(codewords)) == code.n * 3 * 4**63


def test_default_reaches_past_d_min():
    spectrum = distance_spectrum(named_code("paper-m4-crc4").code)
    assert spectrum.d_min == 15
    assert 17 <= spectrum.max_weight <= 21
    assert distance_spectrum(named_code("paper-m4-crc4").code, 14).d_min is None


def test_default_gives_up_on_a_d_min_out_of_reach(monkeypatch):
    monkeypatch.setattr("qfsk_jax.design.spectrum._UNASKED_WORK", 1e8)
    spectrum = distance_spectrum(Code(2, ["0o133", "0o171"], 64, "0x104C11DB7"))
    assert spectrum.d_min is None
    assert spectrum.max_weight > 10


def test_progress_ends_complete():
    seen = []
    distance_spectrum(named_code("paper-m4-crc6").code, 18, progress=lambda _, f: seen.append(f))
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


def test_refusals():
    with pytest.raises(LimitError, match=r"weight 100 .* limit .* reaches weight 2\d"):
        distance_spectrum(named_code("paper-m4-crc7").code, 100)
    with pytest.raises(LimitError, match="trellis states"):
        distance_spectrum(Code(256, ["1,2,3,4,5", "1,7,1,9,2"], k=64))
    with pytest.raises(InputError, match="one-to-one"):
        distance_spectrum(Code(2, ["1,1,0", "1,0,1"], k=8, tail_biting=True))
    with pytest.raises(InputError, match="weight"):
        distance_spectrum(named_code("paper-m2-crc0").code, 0)
