"""The errors that name a user's mistake in one line, and the checks that raise them."""

import numbers


class InputError(ValueError):
    """The input cannot be used. The message is one line that names the cause."""


class LimitError(InputError):
    """The request is larger than a stated limit."""


def require_at_most(what: str, size: int | float, limit: int | float) -> None:
    """Refuse a size past its limit, before any memory is taken for it."""
    if size > limit:
        raise LimitError(f"{what} is {_show_size(size)}; the limit is {_show_size(limit)}")


def require_integer(what: str, value: object, least: int = 1) -> int:
    """Return `value` as a Python int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def first_line(error: BaseException) -> str:
    """Another library's exception, short enough to quote in a one-line message."""
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[0]}" if lines else type(error).__name__


def _show_size(size: int | float) -> str:
    if isinstance(size, int):
        return f"{size:,}" if size < 10**15 else f"about 2^{size.bit_length() - 1}"
    return f"{size:,.6g}"
