from itertools import product

import jax
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from qfsk_jax.codes.code import Code
from qfsk_jax.codes.encoder import encode
from qfsk_jax.decoding.fit import codeword_fit
from qfsk_jax.errors import InputError

CODE = Code(4, ["1,1", "1,a"], k=2)
MESSAGES = np.array(list(product(range(4), repeat=2)))
WORDS = np.asarray(encode(CODE, MESSAGES))
FRAMES = 4**CODE.n


def best_messages(scores):
    return MESSAGES[scores[:, np.arange(CODE.n), WORDS].sum(axis=-1).argmax(axis=1)]


@pytest.mark.parametrize(
    "own_scores",
    [
        np.random.default_rng(0).rayleigh(size=(6, 4)),
        np.random.default_rng(1).standard_cauchy((6, 4)) * 1e40,
        np.tile([1.0, 0, 0, 0], (6, 1)),
        np.array([[1.0, 1, 0, -np.inf]] * 3 + [[0, 0, 0, 0]] + [[5, 0, 1, 2]] * 2),
    ],
    ids=["soft", "heavy tails", "hard", "ties, erasures and -inf"],
)
def test_noise_reaches_a_fit_no_more_often_than_promised(own_scores):
    """Exactly: every way to shift each symbol's scores among its tones is equally likely."""
    shifts = np.array(list(product(range(4), repeat=CODE.n)))
    scores = own_scores[np.arange(CODE.n)[:, None], shifts[..., None] ^ np.arange(4)]
    fits = np.sort(codeword_fit(CODE, scores, best_messages(scores)))
    share_reaching = 1 - np.arange(FRAMES) / FRAMES
    assert (share_reaching <= 1.0001 * 2.0**-fits).all()
    # The bound is met by the frames whose best tones make a codeword.
    assert np.mean(fits >= fits[-1] - 1e-4) >= 0.5 * 2.0 ** -fits[-1]


def test_the_fit_is_chernoffs_bound_at_any_scale_and_offset():
    generator = np.random.default_rng(2)
    scores = 2 * np.eye(4)[WORDS] + generator.normal(size=(*WORDS.shape, 4))
    expected = []
    for own, word in zip(scores, WORDS, strict=True):
        gains = own - own[np.arange(CODE.n), word, None]
        bound = minimize_scalar(lambda s, g=gains: logsumexp(s * g, 1, 0.25).sum(), bounds=(0, 2e3))
        expected.append(-bound.fun / np.log(2) - CODE.bits)
    for changed in (scores, scores * 1e-200, scores + 1e6 * generator.random((16, CODE.n, 1))):
        assert np.asarray(codeword_fit(CODE, changed, MESSAGES)) == pytest.approx(
            expected, abs=2e-3
        )
    with jax.enable_x64(False):
        assert np.asarray(codeword_fit(CODE, scores * 1e200, MESSAGES)) == pytest.approx(
            expected, abs=2e-3
        )


def test_a_silent_frame_fits_no_better_than_noise():
    assert (codeword_fit(CODE, np.ones((16, CODE.n, 4)), MESSAGES) == -CODE.bits).all()


def test_unusable_scores_give_no_fit():
    scores = np.eye(4)[WORDS]
    scores[3, 0, 0] = np.nan
    with pytest.raises(InputError, match="frame 3"):
        codeword_fit(CODE, scores, MESSAGES)
    fits = jax.jit(jax.vmap(lambda s, m: codeword_fit(CODE, s, m)))(scores, MESSAGES)
    assert fits[2:4].tolist() == [pytest.approx(8), -np.inf]
    with pytest.raises(InputError, match="shape"):
        codeword_fit(CODE, scores, MESSAGES[:3])
