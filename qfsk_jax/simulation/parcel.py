"""A link as it travels to a cluster's workers, and their proof that it arrived unchanged."""

import functools
import hashlib
import site
import sys
import sysconfig
import threading
import types
from pathlib import Path
from typing import NamedTuple

import cloudpickle

from ..errors import InputError, first_line
from .identity import Fingerprint, fingerprint, is_same_behaviour, library_versions
from .link import Link

_PACKAGE = Path(__file__).parent.parent
_REGISTRY_LOCK = threading.Lock()


class Parcel(NamedTuple):
    """A pickled link, with what it does at one Eb/N0 on the machine that sent it."""

    pickled_link: bytes
    ebn0_db: float
    expected: Fingerprint


@functools.cache
def software() -> str:
    """What every machine of a run must share. Two checkouts can carry one version number."""
    sources = (path.read_text("utf-8") for path in sorted(_PACKAGE.glob("[a-z]*/[a-z]*.py")))
    digest = hashlib.sha256("".join(sources).encode()).hexdigest()[:8]
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    return f"Python {sys.version_info.major}.{sys.version_info.minor}, {versions}, source {digest}"


def pickle_by_value(link: Link) -> bytes:
    """Users' modules go whole: by name, a worker would import its own copy, perhaps older."""
    with _REGISTRY_LOCK:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(link)
        except Exception:
            pass  # It holds something that cannot travel. By name it still has to pass the proof.
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(link)
    except Exception as error:
        raise InputError(
            f"the metric or channel cannot be sent to a cluster ({first_line(error)})"
        ) from error


def proved_link(parcel: Parcel) -> Link:
    """The link, once this machine has shown that it behaves as it did for the sender."""
    link = _unpickled(parcel.pickled_link)
    if not is_same_behaviour(parcel.expected, _fingerprint(link, parcel.ebn0_db)):
        raise InputError(
            "a worker's metric or channel differs from this machine's: give every worker the "
            "same copy of the modules and files that they use"
        )
    return link


# One object for all of a run's batches, or each would compile again.
@functools.lru_cache(maxsize=8)
def _unpickled(pickled_link: bytes) -> Link:
    try:
        return cloudpickle.loads(pickled_link)
    except Exception as error:
        raise InputError(
            f"a worker cannot load the metric or channel ({first_line(error)})"
        ) from error


_fingerprint = functools.lru_cache(maxsize=64)(fingerprint)


def _users_modules() -> list[types.ModuleType]:
    """The imported Python files that are neither installed libraries nor this package."""
    paths = sysconfig.get_paths()
    installed = [*site.getsitepackages(), site.getusersitepackages(), _PACKAGE]
    installed += [paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    roots = tuple(str(Path(folder) / "_")[:-1] for folder in installed)
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is types.ModuleType
        and module.__name__ == name != "__main__"
        and str(file := vars(module).get("__file__")).endswith(".py")
        and not str(file).startswith(roots)
    ]
