import galois
import jax
import numpy as np
import pytest

import qfsk_jax as qfsk
from qfsk_jax.codes.field import field
from qfsk_jax.codes.polynomial import gcd, multiply, remainder, trim
from qfsk_jax.codes.trellis import branch_symbols

PRIMITIVE = {4: 7, 8: 11, 16: 19, 32: 37, 64: 67, 128: 137, 256: 285}


def oracle(q):
    extra = {"irreducible_poly": PRIMITIVE[q], "primitive_element": 2} if q > 2 else {}
    return galois.GF(q, compile="python-calculate", verify=False, **extra)


def to_oracle(coefficients, q):
    return galois.Poly([int(value) for value in coefficients], field=oracle(q), order="asc")


def from_oracle(polynomial):
    return trim(tuple(int(value) for value in polynomial.coeffs[::-1]))


@pytest.mark.parametrize("q", [2, *PRIMITIVE])
def test_field_tables_equal_galois(q):
    elements = oracle(q).elements
    np.testing.assert_array_equal(field(q).mul, elements[:, None] * elements[None])
    np.testing.assert_array_equal(field(q).inv[1:], elements[1:] ** -1)


@pytest.mark.parametrize("q", [2, 4, 16])
def test_polynomial_arithmetic_equals_galois(q):
    rng = np.random.default_rng(q)
    for _ in range(10):
        left, right = ((*rng.integers(q, size=size).tolist(), q - 1) for size in (6, 3))
        big, small = to_oracle(left, q), to_oracle(right, q)
        assert multiply(left, right, q) == from_oracle(big * small)
        assert remainder(left, right, q) == from_oracle(big % small)
        assert gcd(left, right, q) == from_oracle(galois.gcd(big, small))


@pytest.mark.parametrize("tail_biting", [False, True])
@pytest.mark.parametrize(
    ("q", "generators", "crc", "k"),
    [
        (2, ["0o13", "0o17", "0o15"], "0o103", 9),
        (4, ["1,1,1,b,a", "1,a,1,a,b"], "1,b,a,b", 7),
        (4, ["1,1,1,b,a", "1,a,1,a,b"], "2,1", 1),
        (256, ["1,200", "7,3"], "9,0,0,5,77", 5),
    ],
)
def test_codeword_is_the_generators_times_a_multiple_of_the_crc(q, generators, crc, k, tail_biting):
    code = qfsk.Code(q, generators, k, crc, tail_biting)
    message = np.random.default_rng(k).integers(1, q, size=k)
    # The only multiple of the CRC that starts with the message, by power-series division.
    gf, crc_polynomial = oracle(q), to_oracle(code.crc, q)
    inputs = galois.Poly.Zero(gf)
    for power, symbol in enumerate(message):
        present = (*from_oracle(inputs), *[0] * (k + 1))[power]
        factor = gf(int(symbol) ^ present) / gf(code.crc[0])
        inputs += crc_polynomial * galois.Poly.Degrees([power], [factor], field=gf)
    word = np.asarray(qfsk.encode(code, message)).reshape(code.steps, code.outputs)
    for generator, sent in zip(code.generators, word.T, strict=True):
        product = inputs * to_oracle(generator, q)
        if tail_biting:
            product %= galois.Poly.Degrees([code.steps, 0], field=gf)
        assert trim(tuple(sent.tolist())) == from_oracle(product)


def test_trellis_branches_carry_the_encoders_symbols():
    code = qfsk.Code(4, ["1,1,b", "1,a,0"], k=5)
    message, state, symbols = [3, 0, 1, 2, 2], 0, []
    for value in [*message, 0, 0]:
        symbols += branch_symbols(code)[4 * state + value].tolist()
        state = (4 * state + value) % 16
    assert qfsk.encode(code, message).tolist() == symbols


def test_encoder_runs_under_jit_and_vmap():
    code = qfsk.named_code("paper-m2-crc3").code
    messages = jax.random.randint(jax.random.key(0), (3, 64), 0, 4)
    mapped = jax.jit(jax.vmap(lambda message: qfsk.encode(code, message)))(messages)
    np.testing.assert_array_equal(mapped, qfsk.encode(code, messages))


@pytest.mark.parametrize("message", [[0, 4], [-1, 0], [0.5, 1], [1, 2, 3], [2**32, 0]])
def test_encoder_refuses_what_is_no_message(message):
    with pytest.raises(qfsk.InputError, match="message"):
        qfsk.encode(qfsk.Code(4, ["1,1", "1,a"], k=2), message)
