import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from acquisition.scan.value import GridSlice, LazySlices
from reconstruction.pipeline import warm_up
from sparsescan import InputError, Settings, reconstruct, score


@pytest.fixture(scope="module")
def stack(simulated):
    return simulated(
        "mri", sampling__shape=[40, 48], sampling__ratio=0.5, sampling__slices=6, device__coils=4
    )


class Pickling(ThreadPoolExecutor):
    def submit(self, *call):
        return super().submit(*pickle.loads(pickle.dumps(call)))


def test_the_image_is_the_same_however_the_work_is_spread(stack):
    alone = reconstruct(stack, threads=1).image
    np.testing.assert_array_equal(reconstruct(stack, threads=3).image, alone)
    heard = []
    with Pickling(2) as executor:
        np.testing.assert_array_equal(
            reconstruct(stack, executor=executor, progress=heard.append).image, alone
        )
    assert sorted(progress.part for progress in heard) == list(range(6))
    one = replace(stack, slices=stack.slices[2:3], stack=())
    np.testing.assert_array_equal(reconstruct(one, threads=2).image, alone[2])


def test_blas_is_held_to_one_thread_and_then_given_back(stack):
    blas = ThreadpoolController().select(user_api="blas")
    numpys = [
        library for library in blas.lib_controllers if "numpy" in library.filepath
    ] or blas.lib_controllers
    with blas.limit(limits=2):
        for threads in (1, 3, 1):
            seen = set()
            reconstruct(stack, threads=threads, progress=lambda _, s=seen: s.add(numpys[0].num_threads))
            assert (seen, numpys[0].num_threads) == ({1}, 2)


def test_slices_are_loaded_only_shortly_before_they_are_solved(stack):
    loaded, ahead = [], []
    lazy = replace(stack, slices=LazySlices(6, lambda index: loaded.append(index) or stack.slices[index]))
    reconstruct(lazy, threads=2, progress=lambda progress: ahead.append((progress.part, len(loaded))))
    assert ahead[0][1] <= 3
    assert loaded == list(range(6))


def test_stack_axes_crop_and_slice_axis_place_every_pixel(stack):
    plain = reconstruct(stack, Settings(prior="none")).image
    turned = replace(stack, stack=(("repetition", 2), ("slice", 3)), slice_axis=-1, crop=(21, 24))
    wanted = plain[:, 10:31, 12:36].reshape(2, 3, 21, 24).transpose(0, 2, 3, 1)
    np.testing.assert_array_equal(reconstruct(turned, Settings(prior="none")).image, wanted)
    assert reconstruct(turned, Settings(iterations=2), start=wanted).image.shape == wanted.shape


def test_an_empty_slice_is_zero_and_is_warned_of(stack):
    empty = GridSlice(np.zeros((4, 40, 48), np.complex64), np.zeros((40, 48), bool))
    result = reconstruct(replace(stack, slices=[stack.slices[2], empty], stack=(("slice", 2),)))
    assert [bool(plane.any()) for plane in result.image] == [True, False]
    assert result.warnings == ("1 of the 2 slices hold no signal and are left at zero",)


def test_frames_and_channels_make_a_cube(simulated):
    scan = simulated("camera", sampling__shape=[16, 24], frames=2, device__ideal=True)
    cube = reconstruct(replace(scan, readings=scan.readings * [1, 2, 3])).image
    assert cube.shape == (2, 3, 16, 24)
    np.testing.assert_allclose(cube[1, 2], 3 * cube[0, 0], atol=1e-4)


@pytest.mark.parametrize("threads", [1, 2])
def test_cancelling_stops_the_parts_that_are_left(stack, threads):
    result = reconstruct(stack, threads=threads, progress=lambda progress: progress.iteration == 2)
    assert result.cancelled
    assert not result.converged
    assert result.image[0].any()
    assert not result.image[-1].any()


@pytest.mark.parametrize("preset", ["camera-scrambled", "mri"])
def test_a_warm_start_is_ahead_after_a_few_iterations(simulated, preset):
    scan, few = simulated(preset, sampling__shape=[64, 64], sampling__ratio=0.3), Settings(iterations=6)
    cold, warm = (
        reconstruct(scan, few, start=start).image for start in (None, 1e6 * reconstruct(scan).image)
    )
    assert score(warm, scan.record.truth).psnr_db > score(cold, scan.record.truth).psnr_db + 2


def test_the_truth_is_never_read(simulated):
    scan = simulated("camera", sampling__shape=[32, 32])
    blind = replace(scan, record=replace(scan.record, truth=None))
    np.testing.assert_array_equal(reconstruct(blind).image, reconstruct(scan).image)


def test_warming_up_loads_the_default_kernels():
    from reconstruction.operators import hadamard, sense
    from reconstruction.priors import haar

    warm_up()
    assert all(kernel.signatures for kernel in (hadamard._place, sense._spread, haar._sweep, haar._coarsen))


def test_misuse_is_named(stack):
    with pytest.raises(InputError, match="open_scan"):
        reconstruct("scan.h5")
    with pytest.raises(InputError, match=r"shape \(6, 40, 48\)"):
        reconstruct(stack, start=np.ones((40, 48)))
