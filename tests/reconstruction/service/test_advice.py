import pytest

from reconstruction.service.advice import offers
from sparsescan.bench import bench


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("readings come late: try --delay -2.", [{"delay": -2}]),
        ("give --centred or --uncentred", [{"centred": True}, {"centred": False}]),
        ("give --order zigzag --shape 32x64, or check", [{"order": "zigzag", "shape": "32x64"}]),
        ("(--axes frame,y,x); else --axes coil,y,x.", [{"axes": "frame,y,x"}, {"axes": "coil,y,x"}]),
        ("--separate solves each alone; --weight 0.01 smooths", [{"joint": False}, {"weight": 0.01}]),
        ("choose with --variable NAME, --shape YxX, --order NAME or --frames N", []),
        ("--weight denoises, and --axes names the axes; --no-such 3; a--phase", []),
        ("--frame-length 900 is more than the scan holds", []),
        ("--maps 7", []),
    ],
)
def test_only_flags_that_can_be_applied_are_offered(message, expected):
    assert [offer["options"] for offer in offers(message, {"frame_length": 900}, bench())] == expected
