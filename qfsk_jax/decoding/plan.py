"""The decoder's limits, and how it divides its work. No choice made here changes an answer."""

import math
from typing import NamedTuple

from ..codes.code import Code
from ..codes.properties import require_decodable
from ..codes.trellis import require_trellis_fits, trellis_states
from ..errors import InputError, require_at_most, require_integer

MAX_LIST = 2**20
MAX_TRELLIS_CELLS = 2**25
MAX_LIST_CELLS = 2**27
MAX_LIST_BRANCHES = 2**23

_FIRST_LIST = 7
_GROWTH_BETWEEN_LISTS = 8
_CELLS_IN_CACHE = 2**22
# XLA's loops over fewer frames than this are three times slower.
_FEWEST_VECTOR_LANES = 16
_MOST_LANES = 128


class Stage(NamedTuple):
    """One pass over the frames still undecided: `lanes` at a time, `room` slots each."""

    list_size: int
    room: int
    lanes: int


def check_decoder(code: Code, max_list: int) -> None:
    """Refuse a code that cannot be decoded, or a size past the limits."""
    require_at_most("the list size", require_integer("the list size", max_list), MAX_LIST)
    require_trellis_fits(code)
    require_decodable(code)
    if code.tail_biting and code.steps < code.memory:
        raise InputError(
            f"the tail-biting frame is shorter than the memory: {code.steps} steps against "
            f"{code.memory}"
        )
    require_at_most("the trellis's size (states x steps)", _cells(code), MAX_TRELLIS_CELLS)
    longest = _longest_useful_list(code, max_list)
    require_at_most("the list size x steps", longest * code.steps, MAX_LIST_CELLS)
    require_at_most("the list size x q", longest * code.q, MAX_LIST_BRANCHES)


def viterbi_lanes(code: Code) -> int:
    """Frames a block in the first pass."""
    fit_in_cache = max(_CELLS_IN_CACHE // _cells(code), _FEWEST_VECTOR_LANES)
    lanes = min(fit_in_cache, MAX_TRELLIS_CELLS // _cells(code), _MOST_LANES)
    return 1 << (lanes.bit_length() - 1)


def list_stages(code: Code, max_list: int) -> list[Stage]:
    """Lists of growing size, the last one `max_list` or the number of paths."""
    longest = _longest_useful_list(code, max_list)
    if longest == 1:
        return []
    ratio = longest / _FIRST_LIST
    count = max(round(math.log(ratio, _GROWTH_BETWEEN_LISTS)), 0)
    sizes = [round(_FIRST_LIST * ratio ** (index / count)) for index in range(count)]
    return [_stage(code, size) for size in [*sizes, longest]]


def _stage(code: Code, list_size: int) -> Stage:
    room = 8 if list_size <= _FIRST_LIST else -(-(list_size + list_size // 8) // 16) * 16
    # Frames side by side pay while the forward pass is much of the work. Past that, the empty
    # lanes of a block that is not full would cost more.
    side_by_side = room < max(trellis_states(code) // 2, 64) and room * code.steps < _CELLS_IN_CACHE
    lanes = min(_FEWEST_VECTOR_LANES, viterbi_lanes(code)) if side_by_side else 1
    return Stage(list_size, room, lanes)


def _longest_useful_list(code: Code, max_list: int) -> int:
    if not code.tail_biting and code.crc_degree == 0:
        return 1
    free_symbols = code.k + code.crc_degree + (code.memory if code.tail_biting else 0)
    return min(max_list, code.q ** min(free_symbols, MAX_LIST.bit_length()))


def _cells(code: Code) -> int:
    states, tones_a_step = trellis_states(code), -(-code.outputs // code.outputs_a_tone)
    labels = min(code.tones**tones_a_step, states * code.q)
    return max(code.steps * max(states, labels), code.n * code.tones)
