import os
import time

import pytest

from devices.errors import InputError, SparsescanError
from reconstruction.tasks.worker import AbandonedError, Workers


def pid(tell):
    return os.getpid()


def fail(error, tell):
    raise error


def crash_unless(path, tell):
    if not path.exists():
        path.touch()
        os._exit(3)
    return "survived"


def crash(tell):
    os._exit(3)


def wait(listens, tell):
    while not (tell("waiting") and listens):
        time.sleep(0.01)


@pytest.fixture(scope="module")
def workers():
    workers = Workers()
    yield workers
    workers.close()


def test_errors_come_back_as_one_line_and_keep_the_process(workers):
    first = workers.call(pid)
    with pytest.raises(InputError, match=r"^bad$"):
        workers.call(fail, InputError("bad"))
    with pytest.raises(SparsescanError, match=r"^ValueError: two lines$"):
        workers.call(fail, ValueError("two\nlines"))
    assert workers.call(pid) == first != os.getpid()


def test_a_crash_is_tried_once_more(workers, tmp_path):
    assert workers.call(crash_unless, tmp_path / "crashed") == "survived"
    with pytest.raises(SparsescanError, match=r"crashed twice .*exit status 3"):
        workers.call(crash)


@pytest.mark.parametrize("listens", [True, False])
def test_an_abandoned_call_keeps_its_process_only_if_it_stops(workers, listens, monkeypatch):
    monkeypatch.setattr("reconstruction.tasks.worker._GRACE_S", 60 if listens else 0.05)
    first, heard = workers.call(pid), []
    with pytest.raises(AbandonedError):
        workers.call(wait, listens, wanted=lambda: not heard, hear=heard.append)
    assert (workers.call(pid) == first) == listens
