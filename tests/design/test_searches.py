import dataclasses
import itertools

import numpy as np
import pytest
from design.brute_force import brute_force_spectrum, random_code

from qfsk_jax import (
    Code,
    InputError,
    LimitError,
    design_crc,
    design_generators,
    is_catastrophic,
    named_code,
)
from qfsk_jax.design import crc_search
from qfsk_jax.design.counting import METHODS
from qfsk_jax.design.progress import silent


def crcs(design):
    return [code.crc for code in design.codes]


@pytest.mark.parametrize("tail_biting", [False, True])
@pytest.mark.parametrize(
    "shape", [(2, 2, 4, 7), (2, 4, 3, 1), (4, 1, 2, 4), (4, 2, 3, 3), (8, 1, 2, 2), (16, 1, 1, 2)]
)
def test_crc_search_returns_exactly_the_ties_of_brute_force(shape, tail_biting):
    q, memory, degree, k = shape
    inner = random_code(np.random.default_rng(shape), q, memory, 0, k, tail_biting)
    every = [(1, *rest) for rest in itertools.product(range(q), repeat=degree) if rest[-1]]
    spectra = {crc: brute_force_spectrum(dataclasses.replace(inner, crc=crc)) for crc in every}
    for column, rank_by in enumerate(("codewords", "events")):
        ranks = {crc: (-np.flatnonzero(s[0])[0], s[column]) for crc, s in spectra.items()}
        design = design_crc(inner, degree, rank_by=rank_by)
        assert crcs(design) == [crc for crc in every if ranks[crc] == min(ranks.values())]
        assert design.settled
        for crc, found in zip(crcs(design), design.spectra, strict=True):
            assert list(found.codewords) == spectra[crc][0][: found.max_weight + 1]
            assert list(found.events) == spectra[crc][1][: found.max_weight + 1]


@pytest.mark.slow
def test_the_papers_crcs_come_out_where_they_are_optimal(reference):
    better = {"10133302": ("12021211", 969), "122212223": ("131310132", 264)}
    for row in reference("paper_codes"):
        inner = named_code(f"paper-m{row['memory']}-crc0").code
        crc, codewords = better.get(row["crc"], (row["crc"], int(row["codewords"])))
        design = design_crc(inner, int(row["degree"]))
        assert tuple(map(int, crc)) in crcs(design)
        assert design.settled
        # The memory-2 code is its own reverse in time.
        assert len(design.codes) == (2 if row["memory"] == "2" and crc != "1" else 1)
        assert design.spectra[0].d_min == int(row["d_min"])
        assert design.spectra[0].codewords[int(row["d_min"])] == codewords


@pytest.mark.parametrize(("crc", "d_min"), [("0o55", 10), ("0o143", 12), ("0o2235", 14)])
def test_published_tail_biting_crcs(crc, d_min):
    # Yang, Liang, Pan and Wesel (2022), as given in Hengjie Yang's DSO_CRC_Design_for_TBCCs.
    published = Code(2, ["0o13", "0o17"], 64, crc, tail_biting=True)
    design = design_crc(dataclasses.replace(published, crc=(1,)), published.crc_degree)
    assert published.crc in crcs(design)
    assert design.spectra[0].d_min == d_min


def test_a_tie_that_is_not_proved_says_so(monkeypatch):
    monkeypatch.setattr(crc_search, "symmetries_of", lambda code: [])
    monkeypatch.setattr(crc_search, "_TIE_WORK", 5e7)
    design = design_crc(named_code("paper-m2-crc0").code, 3)
    assert crcs(design) == [(1, 3, 1, 2), (1, 3, 2, 3)]
    assert not design.settled
    assert design.spectra[0].max_weight > 11


@pytest.mark.parametrize(
    ("q", "memory", "outputs", "d_free", "events"),
    # The binary rows are the standard codes (5, 7), (133, 171), (561, 753) and (5, 7, 7).
    [
        (2, 2, 2, 5, 1),
        (2, 6, 2, 10, 11),
        (2, 8, 2, 12, 11),
        (2, 2, 3, 8, 2),
        (4, 2, 2, 6, 6),
        (4, 4, 2, 9, 6),
    ],
)
def test_generators_are_as_good_as_the_known_ones(q, memory, outputs, d_free, events):
    design = design_generators(q, memory, outputs)
    assert design.exhaustive
    assert design.codes[0].d_free == d_free
    assert design.codes[0].events[0] <= events


@pytest.mark.parametrize(("q", "memory", "outputs"), [(2, 3, 2), (2, 2, 3), (4, 2, 2), (8, 1, 2)])
def test_generator_search_equals_trying_every_code(q, memory, outputs):
    def rank(code):
        events = METHODS["trellis"].run(code, outputs * (memory + 1) + 2, silent)[1]
        d_free = np.flatnonzero(events)[0]
        return -d_free, tuple(events[d_free : d_free + 3])

    polynomials = [(1, *rest) for rest in itertools.product(range(q), repeat=memory)]
    codes = (
        Code(q, g, k=30) for g in itertools.combinations_with_replacement(polynomials, outputs)
    )
    ranks = {rank(c) for c in codes if any(g[-1] for g in c.generators) and not is_catastrophic(c)}
    found = design_generators(q, memory, outputs, keep=3).codes
    assert [(-code.d_free, code.events) for code in found] == sorted(ranks)[:3]
    assert [rank(Code(q, code.generators, k=30)) for code in found] == sorted(ranks)[:3]


def test_a_random_search_is_seeded_and_says_so():
    first, again, other = (design_generators(4, 5, trials=200, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert (first.exhaustive, first.trials) == (False, 200)


@pytest.mark.bad_input
def test_refusals():
    inner = named_code("paper-m2-crc0").code
    with pytest.raises(LimitError, match="is 10; the limit is 9"):
        design_crc(inner, 10)
    with pytest.raises(InputError, match="already has a CRC"):
        design_crc(named_code("paper-m2-crc3").code, 3)
    with pytest.raises(InputError, match="rank by"):
        design_crc(inner, 3, rank_by="bits")
    with pytest.raises(LimitError, match="is 4; the limit is 3"):
        design_generators(16, 4)
