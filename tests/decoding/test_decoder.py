import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sorted_paths import SortedPaths, exact_scores

import qfsk_jax as qfsk
from qfsk_jax.decoding.costs import costs_from_scores
from qfsk_jax.decoding.forward import forward_pass
from qfsk_jax.decoding.list_search import search_list

TINY = {
    "gf2": qfsk.Code(2, ["0o13", "0o17"], k=3, crc="0o23"),
    "gf4": qfsk.Code(4, ["1,1,b", "1,a,0", "a,0,1"], k=2, crc="1,b,a"),
    "gf8": qfsk.Code(8, ["1,3", "5,1"], k=1, crc="1,6,3"),
    "gf2 tail-biting": qfsk.Code(2, ["0o13", "0o17"], k=2, crc="0o13", tail_biting=True),
    "gf4 tail-biting": qfsk.Code(4, ["1,1,b", "1,a,0"], k=1, crc="1,a", tail_biting=True),
    "gf8 no memory": qfsk.Code(8, ["1", "5"], k=1, crc="3,1,1"),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("gf4" not in name)) for name in TINY]
)
def test_every_list_size_equals_sorting_all_paths(name):
    code, paths = TINY[name], SortedPaths(TINY[name])
    scores = exact_scores(code, 48, seed=1)
    _, message, rank = paths.decode(scores)
    all_paths = len(paths.words) + 16

    @jax.jit
    def search(list_size):
        forward = forward_pass(code, costs_from_scores(jnp.asarray(scores.T)))
        return search_list(code, forward, list_size, jnp.ones(len(scores), bool))

    assert rank.max() > 16
    for list_size in [*range(1, min(rank.max(), 100) + 2), all_paths]:
        found = jax.device_get(search(np.int32(list_size)))
        passed = rank <= list_size
        np.testing.assert_array_equal(found.passed, passed)
        np.testing.assert_array_equal(found.rank, np.minimum(rank, list_size))
        np.testing.assert_array_equal(found.inputs.T[passed, : code.k], message[passed])


@pytest.mark.parametrize(
    ("code", "max_list"),
    [
        (qfsk.Code(4, ["1,1,b", "1,a,0"], k=3, crc="1,b,1,a"), 50),
        (qfsk.Code(8, ["1,3", "5,1"], k=2, crc="1,6", tail_biting=True), 14),
        (qfsk.Code(2, ["0o13", "0o17"], k=1, crc="0o13"), 2048),
    ],
    ids=["erasures", "tail-biting", "list longer than the paths"],
)
def test_decoder_equals_sorting_when_the_list_overflows(code, max_list):
    scores = exact_scores(code, 300, seed=2)
    best, message, rank = SortedPaths(code).decode(scores)
    decoded = qfsk.decode(code, scores, max_list)
    passed = rank <= max_list
    np.testing.assert_array_equal(decoded.passed_crc, passed)
    np.testing.assert_array_equal(decoded.rank, np.minimum(rank, max_list))
    np.testing.assert_array_equal(decoded.message, np.where(passed[:, None], message, best))


@pytest.mark.parametrize("has_float64", [True, False])
def test_scale_and_offset_change_no_answer(has_float64):
    code = qfsk.Code(2, ["0o7", "0o5"], k=3)
    scores = exact_scores(code, 50, seed=5).astype(float)
    best = SortedPaths(code).decode(scores)[0]
    # A stand-in for -inf rules out a symbol that the best path does not use.
    masked = scores.copy()
    masked[np.arange(50), 0, 1 - np.asarray(qfsk.encode(code, best))[:, 0]] = -1e38
    with jax.enable_x64(has_float64):
        for changed in (scores * 2.0**-200, scores * 2.0**120, scores + 2.0**30, masked):
            np.testing.assert_array_equal(qfsk.decode(code, changed).message, best)
        inside_jit = jax.jit(lambda: qfsk.decode(code, scores * 2.0**110).message)
        np.testing.assert_array_equal(inside_jit(), best)


def test_scores_that_are_constants_of_a_callers_jit():
    code = qfsk.Code(2, ["0o7", "0o5"], k=3, crc="0o13")
    scores = exact_scores(code, 1, seed=3) + exact_scores(code, 2, seed=3)[1:]
    rank = jax.jit(lambda: qfsk.decode(code, jnp.asarray(scores), 64).rank)()
    np.testing.assert_array_equal(rank, SortedPaths(code).decode(scores)[2])


def test_one_frame_and_nested_vmap_agree_with_sorting():
    code = qfsk.Code(2, ["0o7", "0o5"], k=3, crc="0o13")
    scores = exact_scores(code, 6, seed=3)
    rank = np.minimum(SortedPaths(code).decode(scores)[2], 6)
    decoder = jax.vmap(jax.vmap(lambda frame: qfsk.decode(code, frame, 6)))
    spoiled = scores.copy()
    spoiled[5, 2, 1] = np.nan
    mapped = jax.jit(decoder)(spoiled.reshape(2, 3, code.n, 2))
    assert mapped.rank.ravel().tolist() == [*rank[:5], 0]
    assert not mapped.passed_crc[1, 2]
    assert qfsk.decode(code, scores[1], 6).rank == rank[1]


@pytest.mark.parametrize(
    ("k", "tail_biting"), [(1, False), (2, False), (3, False), (5, False), (4, True), (5, True)]
)
def test_short_noiseless_frames_decode(k, tail_biting):
    code = qfsk.Code(4, ["1,1,1,b,a", "1,a,1,a,b"], k, tail_biting=tail_biting)
    messages = np.random.default_rng(k).integers(4, size=(16, k))
    # The logarithm of a one-hot: -inf is a legal score.
    scores = np.where(np.eye(4, dtype=bool)[qfsk.encode(code, messages)], 0.0, -np.inf)
    decoded = qfsk.decode(code, scores, max_list=1)
    np.testing.assert_array_equal(decoded.message, messages)
    assert decoded.passed_crc.all()


def test_long_frames_keep_float32_accuracy():
    # Two paths differ by 2^-12 at the very end of a frame whose best path costs over 10,000.
    code = qfsk.Code(2, ["1,1", "1,0"], k=640)
    scores = np.zeros((2, code.n, 2))
    scores[:, :1000] = np.random.default_rng(4).integers(512, size=(1000, 2))
    scores[:, -3, 1] = [2.0**-12, -(2.0**-12)]
    assert qfsk.decode(code, scores + 1e9).message[:, -1].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("code", "max_list", "cause"),
    [
        (
            qfsk.Code(4, ["1,1,1,b,a", "1,a,1,a,b"], 3, tail_biting=True),
            8,
            "shorter than the memory",
        ),
        (qfsk.Code(2, ["1,1,0", "1,0,1"], 8), 8, "catastrophic"),
        (qfsk.Code(2, ["1,1,0", "1,0,1"], 8, tail_biting=True), 8, "not one-to-one"),
        (qfsk.Code(4, [[1] * 20, [1, 2]], 8), 8, "trellis states"),
        (qfsk.Code(4, ["1,1", "1,a"], 8), 0, "list size"),
        (qfsk.Code(4, ["1,1", "1,a"], 8), 2**21, "limit"),
        (qfsk.Code(4, ["1,1", "1,a"], 4000, "1,1"), 2**20, "limit"),
        (qfsk.Code(4, ["1,1", "1,a"], 9), 8, "shape"),
    ],
)
def test_what_cannot_be_decoded_is_refused_by_name(code, max_list, cause):
    with pytest.raises(qfsk.InputError, match=cause):
        qfsk.decode(code, np.zeros((3, 4)), max_list)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("tones", [4, 64])
def test_scores_that_are_not_numbers_name_their_frame(bad, tones):
    code = qfsk.Code(4, ["1,1,1,b,a", "1,a,1,a,b"], 1, tones=tones)
    scores = np.zeros((128, code.n, tones))
    scores[7, 3, 2] = bad
    with pytest.raises(qfsk.InputError, match="frame 7"):
        qfsk.decode(code, scores, max_list=1)
