"""Counts of two different links are never added, and a dead run blocks nothing."""

import errno
import importlib
import os
import socket
import stat
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

import qfsk_jax as qfsk
from qfsk_jax.files.atomic import write_atomically
from qfsk_jax.simulation import parcel, workers
from qfsk_jax.simulation.identity import fingerprint, is_same_behaviour
from qfsk_jax.simulation.link import build_link
from qfsk_jax.simulation.lock import ABANDONED_AFTER_S, locked
from qfsk_jax.simulation.store import open_point, prepare_folder
from qfsk_jax.simulation.tally import Tally

CODE = qfsk.Code(4, ["1,1", "1,a"], k=6, crc="1,a")
posix = pytest.mark.skipif(os.name != "posix", reason="needs flock and folder descriptors")


def link_of(metric=None, channel="noncoherent"):
    return build_link(CODE, channel, metric and {"mine": metric}, 4, 0)


def on_host(function):
    def metric(outputs):
        shape = jax.ShapeDtypeStruct(outputs.shape, outputs.dtype)
        return jax.pure_callback(lambda y: function(np.asarray(y)), shape, outputs)

    return metric


def amplified(gain):
    class Amplified(qfsk.Noncoherent):
        def sample(self, key, symbols, dtype=None):
            return on_host(lambda y: y * np.float32(gain))(super().sample(key, symbols, dtype))

    return Amplified(4, 0.0)


@pytest.mark.parametrize(
    "edited", [lambda y: y**0.501, lambda y: np.where((y > 7) & (y < 7.1), 0, y**0.5)]
)
def test_an_edited_callback_is_told_from_the_old_one(edited):
    old, same, new = (
        fingerprint(link_of(on_host(function)), 5.0)
        for function in (lambda y: y**0.5, np.sqrt, edited)
    )
    assert old["program"] == new["program"]
    assert is_same_behaviour(old, same) and not is_same_behaviour(old, new)


def test_an_edited_sampler_is_noticed_in_a_callback_and_after_an_upgrade():
    old, new = (fingerprint(link_of(channel=amplified(gain)), 5.0) for gain in (1.0, 1.1))
    assert not is_same_behaviour(old, new)
    upgraded = {"versions": {"jax": "later"}, "program": "other"}
    assert is_same_behaviour(old, old | upgraded) and not is_same_behaviour(old, new | upgraded)


def test_an_edited_callback_does_not_resume(tmp_path):
    def resume(function):
        with open_point(prepare_folder(tmp_path), link_of(on_host(function)), 5.0, tally) as file:
            return file.tally.frames

    tally = Tally(**vars(Tally.empty(1, 4)) | {"frames": 64})
    assert resume(np.sqrt) == resume(np.sqrt) == 64
    with pytest.raises(qfsk.InputError, match="changed since"):
        resume(np.square)


def test_the_fingerprint_ignores_how_jax_splits_keys():
    with jax.threefry_partitionable(False):
        other = fingerprint(link_of(), 5.0)
    assert other == fingerprint(link_of(), 5.0)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a module `own_metrics` in place, as a machine with that copy of it would have."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def install(source):
        (tmp_path / "own_metrics.py").write_text(source)
        sys.modules.pop("own_metrics", None)
        importlib.invalidate_caches()
        return importlib.import_module("own_metrics")

    yield install
    sys.modules.pop("own_metrics", None)


def sent(metric):
    link = link_of(metric)
    return parcel.Parcel(parcel.pickle_by_value(link), 5.0, fingerprint(link, 5.0))


def test_a_metric_from_a_module_travels_by_value(install):
    source = "def helper(y):\n    return y**{}\ndef metric(y):\n    return helper(y)\n"
    posted = sent(install(source.format(2)).metric)
    install(source.format(1))
    assert parcel.proved_link(posted).metrics[0](3) == 9


def test_a_worker_with_another_copy_of_what_goes_by_name_is_refused(install):
    source = "POWER = {}\ndef metric(y):\n    import own_metrics\n    return y**own_metrics.POWER\n"
    posted = sent(install(source.format(2)).metric)
    install(source.format(1))
    with pytest.raises(qfsk.InputError, match="worker's metric or channel differs"):
        parcel.proved_link(posted)


def test_a_worker_with_other_versions_is_refused():
    other = parcel.software().replace(f"jax {jax.__version__}", "jax 0.1")
    with pytest.raises(qfsk.InputError, match=r"a worker runs .* this machine runs .*jax 0\.1,"):
        workers._run_pickled(other, b"", 0, 0)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def without_flock(request, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)
    return tmp_path / "point.json", tmp_path / "point.lock"


@posix
def test_without_flock_a_live_run_is_named_with_its_marker(without_flock):
    refusal = pytest.raises(qfsk.InputError, match=rf"process {os.getpid()}.*point\.owner")
    with locked(*without_flock), refusal, locked(*without_flock):
        pass
    assert not list(without_flock[0].parent.glob("*.owner"))


@posix
def test_without_flock_a_dead_run_blocks_nothing(without_flock):
    marker = without_flock[1].with_suffix(".owner")
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as dead:
        pass
    marker.write_text(f"process {dead.pid} on {socket.gethostname()}")
    with locked(*without_flock):
        assert str(os.getpid()) in marker.read_text()
    marker.write_text("process 1 on another-node")
    with pytest.raises(qfsk.InputError, match="another-node"), locked(*without_flock):
        pass
    os.utime(marker, (0, time.time() - ABANDONED_AFTER_S - 1))
    with locked(*without_flock) as renew:
        os.utime(marker, (0, 0))
        renew()
        assert marker.stat().st_mtime > time.time() - ABANDONED_AFTER_S


@posix
def test_a_save_flushes_the_file_and_then_its_folder(tmp_path, monkeypatch):
    path, flushed = tmp_path / "result", []

    def note(descriptor):
        flushed.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), path.exists()))

    monkeypatch.setattr(os, "fsync", note)
    write_atomically(path, b"counts")
    assert flushed == [(False, False), (True, True)]
