"""Against the programs of ISMRMRD and BART themselves."""

import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

from acquisition.formats.images import save_image
from reconstruction.pipeline import reconstruct
from tests.acquisition.formats.samples import (
    close,
    coil_images,
    correlation,
    ifft,
    kspace,
    magnitude,
    radial,
    read,
    read_cfl,
    sampled,
)


@pytest.fixture
def run(tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")

    def program(line):
        name, *arguments = line.split()
        subprocess.run([tool(name), *arguments], check=True, capture_output=True)

    return program


def their_image(run, path):
    run(f"ismrmrd_recon_cartesian_2d {path}")
    with h5py.File(path) as file:
        return file["dataset/cpp/data"][()].squeeze()


def same_but_for_scale(actual, expected):
    close(actual / actual.max(), expected / expected.max(), 1e-4)


@pytest.mark.parametrize("flags", ["", "-k", "-O 1"])
def test_we_read_the_ismrmrd_generator(run, flags):
    run(f"ismrmrd_generate_cartesian_shepp_logan -m 48 -c 4 -o raw.h5 {flags}")
    ours = magnitude(read("raw.h5"))
    same_but_for_scale(ours, their_image(run, "raw.h5"))


def test_its_accelerated_repetitions_with_calibration_and_noise(run):
    run("ismrmrd_generate_cartesian_shepp_logan -m 64 -c 4 -n 0 -o full.h5")
    run("ismrmrd_generate_cartesian_shepp_logan -m 64 -c 4 -n 0.01 -a 2 -w 16 -C -o raw.h5")
    scan = read("raw.h5")
    assert (scan.stack, scan.record.measured) == ((("repetition", 2),), 2 * 40 * 64)
    assert np.std(scan.noise.real) == pytest.approx(0.01, rel=0.2)
    truth = their_image(run, "full.h5")
    assert all(correlation(image, truth) > 0.98 for image in reconstruct(scan).image)


def test_ismrmrd_reads_what_we_write(run, cli):
    k = kspace(3, (24, 32)) * (np.arange(24) % 5 != 0)[:, None]
    np.savez("k.npz", kspace=k, noise=np.random.default_rng(0).normal(size=(3, 100)) + 1j)
    assert cli("convert", "k.npz", "k.mrd").status == 0
    same_but_for_scale(their_image(run, "k.mrd"), np.linalg.norm(ifft(k), axis=0))


@pytest.mark.parametrize("flags", ["-x 48", "-3 -x 16"])
def test_we_read_bart_phantom(run, flags):
    for line in (f"phantom -k -s 2 {flags} k", "fft -u -i 7 k coils", "rss 8 coils image"):
        run(f"bart {line}")
    close(magnitude(read("k.cfl")), read_cfl(Path("image")).real, 1e-4)


@pytest.mark.parametrize("flags", ["-x 48 -y 76", "-G -x 48 -y 90"])
def test_we_read_bart_traj(run, flags):
    for line in (f"traj -r {flags} t", "phantom -k -t t k", "phantom -k -x 48 c", "fft -i 3 c image"):
        run(f"bart {line}")
    assert correlation(reconstruct(read("k.cfl", trajectory="t")).image, read_cfl(Path("image"))) > 0.97


def test_bart_pics_reads_what_we_write(run, cli):
    np.save("k.npy", kspace(4, (40, 48)))
    assert cli("convert", "k.npy", "k.cfl").status == 0
    run("bart ecalib -m1 -r 16 k maps")
    run("bart pics -S -l2 -r 0.001 k maps theirs")
    save_image("ours.cfl", reconstruct(read("k.npy")).image)
    run("bart cabs theirs plain")
    run("bart nrmse -s -t 0.03 plain ours")


def test_bart_pics_reads_our_trajectory(run, cli):
    np.savez("k.npz", raw=sampled(coil_images(1, 32, 32), radial(52, 64)), traj=radial(52, 64)[..., ::-1])
    assert cli("convert", "k.npz", "k.cfl", "--shape", "32").status == 0
    run("bart ones 2 32 32 maps")
    run("bart pics -S -l2 -r 0.001 -i 60 -t k_traj k maps theirs")
    assert correlation(read_cfl(Path("theirs")), coil_images(1, 32, 32)) > 0.98
