"""A fitted function together with what is needed to apply it on the right scale."""

import equinox as eqx
from jaxtyping import Array, Float

from ..channels.base import Channel
from ..errors import InputError, require_at_most, require_integer
from .base import ChannelMetric
from .families import Family, PiecewiseLinear, Quantiser
from .scale import in_noise_units, is_signed


class FittedMetric(ChannelMetric):
    """`function` of the outputs in units of the noise's sigma, as `fit_metric` returns it.

    At any SNR it is the same function of y / sigma, as in a receiver whose gain control holds
    the noise floor; it is not refitted. Another Q, or another kind of output, is refused.
    """

    function: Family
    q: int = eqx.field(static=True)
    signed: bool = eqx.field(static=True)
    """Whether it was fitted on signed correlations rather than envelopes."""
    fitted_on: str = eqx.field(static=True)
    """The channel and SNR, or the recording, in words."""
    recording_sigma: float | None = eqx.field(static=True, default=None)
    """The noise's sigma in the units of the recording that it was fitted on, if any."""

    def __call__(
        self, outputs: Float[Array, "*batch q"], channel: Channel
    ) -> Float[Array, "*batch q"]:
        if channel.q != self.q:
            raise InputError(f"the metric was fitted for Q = {self.q}, not {channel.q}: fit again")
        if is_signed(channel) != self.signed:
            kinds = ("envelopes", "signed outputs")
            raise InputError(
                f"the metric was fitted on {kinds[self.signed]}, but the "
                f"{type(channel).__name__.lower()} channel gives {kinds[not self.signed]}"
            )
        return self.function(in_noise_units(outputs, channel))

    def lookup_table(self, score_bits: int | None = None) -> list[dict[str, float | int | None]]:
        """A quantiser's cells or a piecewise-linear metric's knots, one row each.

        Inputs are in noise sigmas and, for a metric fitted on a recording, also in its units.
        With `score_bits`, `score_code` rounds the scores to whole numbers of that many bits.
        """
        function = self.function
        require_table(type(function), score_bits)
        assert isinstance(function, Quantiser | PiecewiseLinear)
        if isinstance(function, Quantiser):
            edges = [None, *function.thresholds.tolist(), None]
            inputs = {"from": edges[:-1], "below": edges[1:]}
        else:
            inputs = {"input": function.knots.tolist()}
        columns = {f"{name}_sigmas": values for name, values in inputs.items()}
        if (sigma := self.recording_sigma) is not None:
            for name, values in inputs.items():
                columns[f"{name}_recorded"] = [None if r is None else r * sigma for r in values]
        columns["score"] = scores = function.scores.tolist()
        if score_bits is not None:
            columns["score_code"] = _whole_numbers(scores, score_bits)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def require_table(family: type[Family], score_bits: int | None) -> None:
    """Refuse a look-up table that cannot be made."""
    if family not in (Quantiser, PiecewiseLinear):
        raise InputError(
            f"a {family.name} scores each tone from all Q, so it has no look-up table: "
            "fit the quantiser or piecewise-linear family"
        )
    if score_bits is not None:
        require_at_most("a score's bits", require_integer("a score's bits", score_bits), 32)


def _whole_numbers(scores: list[float], bits: int) -> list[int]:
    low, span = min(scores), max(scores) - min(scores)
    return [round((score - low) / (span or 1) * (2**bits - 1)) for score in scores]
