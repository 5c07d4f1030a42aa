"""From a config's keys to a plan, and through the ideal camera back to the scene."""

import numpy as np
import pytest

import sparsescan
from acquisition.sampling.hadamard import ORDERS
from acquisition.sampling.kinds import SAMPLINGS
from acquisition.sampling.patterns import CameraPlan


def plan(**sampling):
    return sparsescan.load_config({"sampling": sampling}).plan()


@pytest.mark.parametrize("kind", sorted(SAMPLINGS.keys() - {"masks"}))
def test_every_kind_counts_measurements_per_pixel(kind):
    made = plan(kind=kind, shape=[45, 70], ratio=0.4)
    count = len(made.patterns) if isinstance(made, CameraPlan) else made.positions[..., 0].size
    assert count / (45 * 70) == pytest.approx(0.4, abs=0.002)


def test_an_order_may_be_in_any_letter_case():
    rows = [plan(kind="hadamard", order=order).patterns.rows for order in ("zigzag", "ZigZag")]
    assert np.array_equal(*rows)
    with pytest.raises(sparsescan.InputError, match=r"sampling\.order.*did you mean 'zigzag'"):
        plan(kind="hadamard", order="zig_zag")


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("shape", [(16, 32), (60, 100)])
def test_a_full_ideal_scan_gives_the_scene_back(tmp_path, order, shape):
    scene = np.random.default_rng(0).random(shape) * 300
    np.save(tmp_path / "scene.npy", scene)
    device = {"kind": "simulated-camera", "scene": str(tmp_path / "scene.npy"), "ideal": True}
    sampling = {"kind": "hadamard", "order": order, "shape": list(shape), "ratio": 1}
    image = sparsescan.reconstruct(sparsescan.acquire({"device": device, "sampling": sampling})).image
    assert np.abs(image - scene).max() < 1e-4 * 300
