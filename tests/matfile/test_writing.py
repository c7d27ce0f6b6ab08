import os
import re

import numpy as np
import pytest

from mne_fieldtrip_bridge.matfile import (
    MatFileError,
    StructArray,
    blocks,
    limits,
    mat_version,
    read_variable,
    write_variables,
)
from mne_fieldtrip_bridge.runtime.files import atomic_path


class Proxy:
    def __init__(self, array, error=None):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.error, self.largest = error, 0

    def __getitem__(self, key):
        if self.error:
            raise self.error
        self.largest = max(self.largest, self.array[key].size)
        return self.array[key]


@pytest.mark.parametrize("shape", [(400_001,), (400_001, 1), (7, 60_001), (9, 8, 6001)])
def test_array_like_is_pulled_in_blocks(trip, monkeypatch, shape):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**19)
    proxy = Proxy(np.random.default_rng(0).random(shape))
    np.testing.assert_array_equal(trip([proxy])[0], proxy.array.squeeze())
    assert proxy.largest <= 2**16


def test_progress_rises_to_its_total(path, version):
    calls = []
    variables = {"a": np.ones((1000, 1000)), "b": [1, "x"]}
    write_variables(
        path, variables, version=version, progress=lambda *a: calls.append(a)
    )
    assert len(calls) > 2
    assert calls == sorted(calls)
    assert calls[-1] == (8_000_008, 8_000_008)


@pytest.mark.parametrize(
    "variables, where",
    [
        ({"1st": 1}, "1st is not a MATLAB name"),
        ({"data": {"a b": 1}}, "data.a b is not"),
        ({"data": {"a" * 64: 1}}, "a is not"),
        ({"data": {3: 1}}, "data.3 is not"),
        ({"data": {"hdr": {"x": [1, 2, {3}]}}}, "data.hdr.x{3} is of type set"),
        ({"data": StructArray([{"a": 1}, {"a": len}])}, "data(2).a is of type"),
        ({"data": 10**400}, "data is too large"),
    ],
)
def test_unwritable_value_is_named_and_nothing_is_written(path, variables, where):
    with pytest.raises(MatFileError, match=re.escape(where)):
        write_variables(path, variables)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_failed_write_leaves_only_the_old_file(path, version, error):
    write_variables(path, {"a": 1})
    data = {"a": [np.ones((500, 500)), Proxy(np.ones(9000), error)]}
    with pytest.raises(error):
        write_variables(path, data, version=version, overwrite=True)
    assert list(path.parent.iterdir()) == [path]
    assert read_variable(path, "a") == 1


def test_existing_file_needs_overwrite(path):
    path.touch()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_variables(path, {"a": 1})


def test_file_that_appears_meanwhile_is_not_replaced(path):
    with pytest.raises(FileExistsError), atomic_path(path, False) as temporary:
        temporary.write_text("ours")
        path.write_text("theirs")
    assert [each.read_text() for each in path.parent.iterdir()] == ["theirs"]


def test_new_file_has_ordinary_permissions(path, version):
    write_variables(path, {"a": 1}, version=version)
    path.with_name("plain").touch()
    assert os.stat(path).st_mode == os.stat(path.with_name("plain")).st_mode


def test_auto_is_v73_only_past_the_limit_of_v7(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_V7_BYTES", 1000)
    for size, version in [(100, "7"), (200, "7.3")]:
        write_variables(path, {"a": np.ones(size), "b": np.ones(size)}, overwrite=True)
        assert mat_version(path) == version


@pytest.mark.parametrize("shape", [(2**14, 2**14), (2**33,)])
def test_v7_refuses_two_gigabytes_without_reading_them(path, shape):
    huge = Proxy(np.broadcast_to(0.0, shape), AssertionError)
    with pytest.raises(MatFileError, match="data .* too large for MAT v7.*'7.3'"):
        write_variables(path, {"data": {"x": huge}}, version="7")


@pytest.mark.parametrize("append", [False, True])
@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("shape", [(1, 500_000), (5000, 50)])
def test_full_disk_is_named_and_leaves_the_old_file(version, append, shape, tmp_path):
    resource = pytest.importorskip("resource")
    path = tmp_path / "a.mat"
    write_variables(path, dict(old=1.0), version=version)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    new = dict(new=list(np.random.default_rng(0).normal(size=shape)))
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"Make room.*a\.mat"):
            write_variables(path, new, version=version, overwrite=True, append=append)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before
