import itertools
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.config import load_config
from acquisition.scan.layout import Header
from acquisition.scan.read import read_scan
from acquisition.scan.store import FileStore
from acquisition.session import acquire

SECTOR = 512


@given(st.lists(st.integers(1, 60), min_size=1, max_size=5), st.booleans())
def test_any_cut_into_steps_reads_back(tmp_path_factory, steps, reopen):
    path = tmp_path_factory.mktemp("rows") / "scan.h5"
    header = Header(load_config("camera", {"sampling.shape": [32, 32]}).plan(), frames=1, channels=3)
    rows = np.zeros(sum(steps), header.dtype)
    rows["values"] = np.random.default_rng(0).normal(size=(len(rows), 3))
    pieces = np.split(rows, np.cumsum(steps)[:-1])
    for group in [[piece] for piece in pieces] if reopen else [pieces]:
        with FileStore(path, resume=True, force=False) as store:
            if store.header is None:
                store.begin(header)
            for piece in group:
                store.store(store.progress.rows, piece, {})
    scan = read_scan(path)
    np.testing.assert_array_equal(scan.readings[scan.held], rows["values"])


@pytest.mark.parametrize("chance", [0.2, 0.8])
def test_a_power_cut_loses_nothing_reported(small_camera, tmp_path, monkeypatch, chance):
    """A model of a disk: of the sectors changed since the last fsync, any may have reached it."""
    path, moments, reported, random = tmp_path / "scan.h5", [], [0], np.random.default_rng(0)

    def snapshot(descriptor=None):
        if path.exists():
            moments.append((np.fromfile(path, np.uint8), reported[-1]))

    monkeypatch.setattr(os, "fsync", snapshot)
    whole = acquire(small_camera, path, on_block=lambda block: reported.append(block.measured))
    snapshot()
    assert len(moments) > 26
    for (synced, _), (cached, promised) in itertools.pairwise(moments):
        landed = np.repeat(random.random(len(synced) // SECTOR + 1) < chance, SECTOR)[: len(synced)]
        np.where(landed, cached, synced).tofile(tmp_path / "cut.h5")
        scan = read_scan(tmp_path / "cut.h5")
        assert scan.record.measured >= promised
        assert not scan.record.warnings
        np.testing.assert_array_equal(scan.readings[scan.held], whole.readings[scan.held])
