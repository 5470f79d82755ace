"""What `qfsk decode` says about frames that should not be trusted."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..codes.code import Code
from ..codes.notation import format_polynomial
from ..decoding.conventions import CLEAR_FIT_BITS, Convention
from ..decoding.fit import chance_of_passing

_NOTABLE_CHANCE = 0.05
_FEWEST_TELLING_SYMBOLS = 4


def doubts(
    code: Code,
    results: Mapping[str, np.ndarray],
    max_list: int,
    min_fit: float,
    rival: Convention | None,
    is_negated: bool,
) -> Iterator[str]:
    """A line for each reason to doubt, from the columns that are printed."""
    passed, fit, total = results["passed_crc"], results["fit"], len(results["fit"])
    if not passed.all():
        yield f"{(~passed).sum()} of {total} frames failed the CRC; do not trust those"
    if code.crc_degree and (chance := chance_of_passing(code, max_list)) > _NOTABLE_CHANCE:
        yield (
            f"a list of {max_list} passes this CRC by chance in about {chance:.0%} of frames that "
            "hold no codeword; go by `accepted`, not `passed_crc`"
        )
    best_fit = code.n * math.log2(code.tones) - code.bits
    if best_fit < min_fit:
        yield f"no frame is accepted: this code fits by {best_fit:g} bits at most; lower --min-fit"
    elif count := (fit < min_fit).sum():
        how = "no better than noise" if min_fit <= CLEAR_FIT_BITS else "less well than asked"
        yield f"{count} of {total} frames fit {how} (below {min_fit:g} bits), and are not accepted"
    if rival is not None:
        yield (
            f"no frame is accepted, since they fit better (a median of {rival.median_fit:.0f} "
            f"bits, against {np.median(fit):.0f}) {_options(code, rival, is_negated)}"
        )
    elif np.median(fit) >= CLEAR_FIT_BITS:
        yield from _false_fits(code, results)
    elif best_fit >= CLEAR_FIT_BITS:
        yield (
            "no other sign, inversion or order of the generators fits either; if there is a "
            "signal, check --values (bits or tones if hard), --channel, --axes and the code"
        )


def _false_fits(code: Code, results: Mapping[str, np.ndarray]) -> Iterator[str]:
    """Two ways in which frames can fit well and still be wrong."""
    total = len(results["fit"])
    is_constant = np.ptp(results["messages"], axis=1) == 0
    if code.k >= _FEWEST_TELLING_SYMBOLS and is_constant.mean() > 0.5:
        yield (
            f"{is_constant.sum()} of {total} messages repeat one symbol; unless that was sent, the "
            "values have an offset, as bits and probabilities do, or hold a steady carrier"
        )
    at_once = results["passed_crc"] & (results["rank"] == 1)
    if code.crc_degree and total >= 4 and at_once.mean() < 0.1:
        yield (
            f"the best path fails the CRC in {(~at_once).sum()} of {total} frames that mostly fit; "
            "unless the signal is weak, check --crc, --crc-bits, --crc-init and --crc-xor"
        )


def _options(code: Code, rival: Convention, is_negated: bool) -> str:
    other, changes = rival.code, []
    if other.generators != code.generators:
        is_swap = sorted(other.generators) == sorted(code.generators)
        written = " ".join(f"--gen {_written(each, code.q)}" for each in other.generators)
        changes.append(
            f"with the generators {'in another order' if is_swap else 'reversed'}, {written}"
        )
    if other.tone_map != code.tone_map:
        changes.append(f"with --tone-map {other.tone_map}")
    if other.invert != code.invert:
        changes.append(f"with --invert {''.join(map(str, other.invert or (0,) * code.outputs))}")
    if rival.negated:
        what = "the opposite sign" if code.tones == 2 else "the tones in reverse order"
        changes.append(f"with {what}, {'so leave out ' * is_negated}--negate")
    return " and ".join(changes)


def _written(generator: tuple[int, ...], q: int) -> str:
    return oct(int("".join(map(str, generator)), 2)) if q == 2 else format_polynomial(generator)
