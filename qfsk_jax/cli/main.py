"""The `qfsk` command: finds the subcommand, and turns bad input into one line and exit code 2."""

import os
import sys
import warnings
from collections.abc import Sequence

import jax
from cyclopts import App, CycloptsError, Parameter

from ..errors import InputError
from ..version import __version__
from .cache import use_compilation_cache
from .output import warn

_COMMANDS = {
    "compare": "Simulate a code and measure its gap from the RCU bound.",
    "simulate": "Simulate a code's frame error rate.",
    "bounds": "Evaluate finite-blocklength bounds.",
    "solve": "Find the Eb/N0, bits or blocklength that meets a target FER.",
    "capacity": "Capacity, or a metric's generalised mutual information.",
    "check-derivatives": "Set the paper's hand-derived derivatives against autodiff.",
    "spectrum": "Count a code's low-weight codewords and error events.",
    "fit-metric": "Fit a decoding metric to a channel or a recording.",
    "gap": "Measure the gap of a FER curve in a file from the RCU bound.",
    "encode": "Encode the messages in a file.",
    "decode": "Decode the envelopes in a file.",
    "codes": "List the catalogue of named codes.",
}
_DESIGN_COMMANDS = {
    "crc": "Find the distance-spectrum-optimal CRCs of a degree.",
    "generators": "Find the best convolutional codes of a memory.",
}


def main(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code."""
    try:
        command, bound, _ = _build_app().parse_args(
            list(arguments), exit_on_error=False, print_error=False
        )
        exit_code = command(*bound.args, **bound.kwargs)
    except (InputError, CycloptsError) as error:
        warn(" ".join(str(error).split()))
        return 2
    except KeyboardInterrupt:
        warn("interrupted")
        return 130
    return exit_code or 0


def run() -> None:
    """The entry point. It alone sets what belongs to the whole process."""
    jax.config.update("jax_enable_x64", True)
    use_compilation_cache()
    warnings.showwarning = lambda message, *_, **__: warn(" ".join(str(message).split()))
    try:
        exit_code = main(sys.argv[1:])
        sys.stdout.flush()
    except OSError as error:
        # Python flushes standard output again as it exits; give that a place to go.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        exit_code = 141 if isinstance(error, BrokenPipeError) else 2
        if exit_code == 2:
            warn(f"{error.filename or 'cannot write the output'}: {error.strerror or error}")
    sys.exit(exit_code)


def _build_app() -> App:
    app = App(
        name="qfsk",
        help="Short-packet coding on noncoherent Q-ary FSK. Numeric options take a value, "
        "a list (2,4,16) or an inclusive range (5:7:0.25).",
        version=__version__,
        default_parameter=Parameter(negative=()),
    )
    design = App(name="design", help="Search for the best CRCs or generators.")
    app.command(design)
    # Each command's module is imported when it runs, which keeps start-up short.
    for parent, prefix, commands in ((app, "", _COMMANDS), (design, "design_", _DESIGN_COMMANDS)):
        for name, summary in commands.items():
            function = prefix + name.replace("-", "_")
            parent.command(f"{__package__}.{function}:{function}", name=name, help=summary)
    return app
