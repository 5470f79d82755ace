"""Spectra by weighing every message, with none of the design package's machinery."""

import itertools
import re

import numpy as np

from qfsk_jax import Code, is_catastrophic
from qfsk_jax.codes.field import field


def random_code(random, q, memory, degree, k, tail_biting, outputs=2):
    while True:
        generators = random.integers(q, size=(outputs, memory + 1))
        crc = random.integers(q, size=degree + 1)
        if generators.any(axis=1).all() and crc[0] and crc[-1]:
            code = Code(q, generators.tolist(), k, crc.tolist(), tail_biting)
            if not is_catastrophic(code):
                return code


def cyclic_product(q, rows, polynomial):
    terms = (np.roll(field(q).mul[tap][rows], i, axis=1) for i, tap in enumerate(polynomial))
    return np.bitwise_xor.reduce(list(terms))


def brute_force_spectrum(code):
    messages = np.array(list(itertools.product(range(code.q), repeat=code.k)))[1:]
    messages = np.pad(messages, ((0, 0), (0, code.steps - code.k)))
    inputs = cyclic_product(code.q, messages, code.crc)
    weights = sum((cyclic_product(code.q, inputs, g) != 0).sum(axis=1) for g in code.generators)
    memory = code.memory + code.crc_degree
    # Nonzero symbols with gaps too short to empty the register, then enough zeros to empty it.
    inside = f"(0{{0,{memory - 1}}}1)*" if memory else ""
    event = re.compile(f"1{inside}0{{{memory},}}".encode())
    is_event = [bool(event.fullmatch(row.tobytes())) for row in np.uint8(48 + (messages != 0))]
    return tuple(
        np.bincount(w, minlength=code.n + 1).tolist() for w in (weights, weights[is_event])
    )
