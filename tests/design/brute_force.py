"""Spectra by weighing every message, with none of the design package's machinery."""

import itertools
import math
import re

import numpy as np

from qfsk_jax import Code, InputError, is_catastrophic
from qfsk_jax.codes.field import field
from qfsk_jax.codes.properties import require_decodable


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


def random_options(random, code):
    """The code with each further option drawn at random, or None if it cannot be decoded."""
    is_binary, degree = code.q == 2, code.crc_degree
    pattern = random.random(random.integers(2, 12)) < 0.8
    try:
        code = code.replace(
            tones=code.q ** int(random.integers(1, 8 if is_binary else 4)),
            tone_map="gray" if random.random() < 0.5 else "natural",
            puncture=pattern.astype(int).tolist() if random.random() < 0.6 else None,
            invert=random.integers(2, size=code.outputs).tolist() if is_binary else None,
            unterminated=not code.tail_biting and bool(random.random() < 0.5),
            crc_init=int(random.integers(2**degree)) * is_binary,
            crc_xor=int(random.integers(2**degree)) * is_binary,
        )
        require_decodable(code)
    except InputError:
        return None
    return code


def codes_with_options(seed, count, shapes):
    random, codes = np.random.default_rng(seed), []
    while len(codes) < count:
        shape = shapes[random.integers(len(shapes))]
        plain = random_code(random, *shape, bool(random.random() < 0.4), random.integers(2, 5))
        codes += filter(None, [random_options(random, plain)])
    return codes


def every_message(code):
    return np.array(list(itertools.product(range(code.q), repeat=code.k)))


def period(code):
    """The least shift in steps that moves tones onto tones, and those sent onto those sent."""
    width, pattern = round(math.log(code.tones, code.q)), list(code.puncture or [1])
    for steps in itertools.count(1):
        tones, rest = divmod(steps * code.outputs, width)
        if not rest and np.roll(pattern, tones).tolist() == pattern:
            return steps


def brute_force_spectrum(code):
    width = round(math.log(code.tones, code.q))
    messages = np.pad(every_message(code)[1:], ((0, 0), (0, code.steps - code.k)))
    inputs = cyclic_product(code.q, messages, code.crc)
    inputs = np.pad(inputs, ((0, 0), (0, code.memory * code.unterminated)))
    outputs = np.stack([cyclic_product(code.q, inputs, g) for g in code.generators], axis=2)
    outputs = outputs[:, : code.steps].reshape(len(inputs), -1)
    starts = range(0, outputs.shape[1], width)
    sent = itertools.compress(starts, itertools.cycle(code.puncture or [1]))
    weights = sum(outputs[:, start : start + width].any(axis=1) for start in sent)
    memory = code.memory + code.crc_degree
    # Nonzero symbols with gaps too short to empty the register, then enough zeros to empty it.
    inside = f"(0{{0,{memory - 1}}}1)*" if memory else ""
    event = re.compile(f"0{{0,{period(code) - 1}}}1{inside}0{{{memory},}}".encode())
    is_event = [bool(event.fullmatch(row.tobytes())) for row in np.uint8(48 + (messages != 0))]
    return tuple(
        np.bincount(w, minlength=code.n + 1).tolist() for w in (weights, weights[is_event])
    )
