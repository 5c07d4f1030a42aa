import tracemalloc

import pytest

from acquisition.config import load_config
from acquisition.scan import limits
from acquisition.session import acquire
from devices.errors import InputError


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("camera-random", {"sampling.shape": [1024, 1024]}, "use scrambled Hadamard"),
        ("camera", {"sampling.shape": [8192, 8192]}, "bin it, or scan it in tiles"),
        ("camera", {"frames": 10**6}, "use fewer frames"),
        ("mri", {"frames": 2000, "sampling.slices": 2000}, "split them over several scans"),
        ("mri", {"frames": 10**6, "sampling.shape": [4096, 4096]}, "past the limit of 8 TiB"),
    ],
)
def test_a_scan_past_a_limit_is_refused_before_it_is_allocated(preset, changes, message, tmp_path):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            acquire(load_config(preset, changes), tmp_path / "scan.h5")
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    assert not list(tmp_path.iterdir())


def test_the_limits_are_inclusive():
    for check, most in (
        (lambda n: limits.check_shape((4096, n), "x"), 4096),
        (lambda n: limits.check_coils(n, "x"), 256),
        (lambda n: limits.check_patterns(n, (1024, 1024), "x"), 16384),
    ):
        check(most)
        with pytest.raises(InputError, match="past the limit"):
            check(most + 1)
