"""Every sequence is judged as PyPulseq reads it back from the file."""

import re

import numpy as np
import pypulseq as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparsescan
from acquisition.sequence.export import write_sequence
from acquisition.sequence.parameters import Parameters

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = ("--set", "sampling.shape=[16, 16]", "--dummies", 2)


def played(path, gradient_mt_m=24, slew_t_m_s=100):
    limits = {"max_grad": gradient_mt_m, "grad_unit": "mT/m", "max_slew": slew_t_m_s, "slew_unit": "T/m/s"}
    sequence = pp.Sequence(pp.Opts(rf_dead_time=1e-4, rf_ringdown_time=3e-5, adc_dead_time=2e-5, **limits))
    sequence.read(str(path))
    return sequence


def traced(sequence, samples):
    """(readout, sample, 3): (kz, ky, kx) in cycles per field of view, without the noise scan."""
    positions = sequence.calculate_kspace()[0].T * sequence.definitions["FOV"]
    is_noise = sequence.evaluate_labels(evolution="adc")["NOISE"] == 1
    return positions.reshape(-1, samples, 3)[~is_noise, :, ::-1]


@settings(max_examples=12)
@given(
    kind=st.sampled_from(["lines", "regular-lines", "radial", "stack-of-stars"]),
    shape=st.sampled_from([(16, 16), (9, 15), (12, 256)]),
    slices=st.integers(1, 2),
    fov_mm=st.sampled_from([30, 220, 500]),
    thickness_mm=st.sampled_from([0.5, 5]),
    gradient=st.sampled_from([8, 40]),
    slew=st.sampled_from([20, 180]),
    old_format=st.booleans(),
)
def test_it_traces_the_plan_within_the_limits(
    tmp_path_factory, kind, shape, slices, fov_mm, thickness_mm, gradient, slew, old_format
):
    sampling = {"kind": kind, "shape": shape, "ratio": 0.4, "vary": True, "slices": slices}
    config = sparsescan.load_config({"frames": 2, "sampling": sampling})
    limits = {"max_gradient_mt_m": gradient, "max_slew_t_m_s": slew}
    path = tmp_path_factory.mktemp("sequence") / "a.seq"
    parameters = Parameters(fov_mm=fov_mm, thickness_mm=thickness_mm, dummies=1, **limits)
    made = write_sequence(path, config, parameters, old_format=old_format)
    sequence, plan = played(path, gradient, slew), config.plan()
    assert sequence.check_timing() == (True, [])
    found = traced(sequence, made.samples)
    assert len(found) == 2 * slices * len(plan)
    for row, positions in enumerate(found):
        wanted = plan.request(row)[0]
        wanted = wanted if plan.volume else np.insert(wanted, 0, 0, axis=1)
        assert np.abs(positions - wanted).max() < 0.01
    for times_s, amplitudes in sequence.waveforms():
        assert np.abs(amplitudes).max(initial=0) <= sequence.system.max_grad
        assert (np.abs(np.diff(amplitudes)) <= sequence.system.max_slew * np.diff(times_s) + 1e-6).all()


def test_it_has_the_timing_angle_slices_labels_and_spoiling_that_were_asked_for(cli, tmp_path):
    flags = ("--te", 6, "--tr", 15, "--flip-angle", 25, "--thickness", 4, "--set", "sampling.slices=2")
    outcome = cli("sequence", "mri", "-o", tmp_path / "a.seq", *SMALL, *flags)
    assert "met no scanner" in outcome.err
    assert "phantoms" in outcome.err
    sequence = played(tmp_path / "a.seq")
    _, _, pulses_s, _, samples_s = sequence.calculate_kspace()
    labels = sequence.evaluate_labels(evolution="adc")
    is_data = labels["NOISE"] == 0
    echoes_s = samples_s.reshape(-1, 16)[is_data, 8]
    np.testing.assert_allclose(np.diff(pulses_s), 15e-3, atol=1e-9)
    np.testing.assert_allclose(
        echoes_s - np.take(pulses_s, np.searchsorted(pulses_s, echoes_s) - 1), 6e-3, atol=6e-6
    )
    assert samples_s.reshape(-1, 16)[~is_data].max() < pulses_s[0]
    np.testing.assert_allclose(labels["LIN"][is_data], traced(sequence, 16)[:, 0, 1] + 8, atol=0.01)
    assert labels["SLC"][is_data].tolist() == [0] * 5 + [1] * 5
    blocks = [sequence.get_block(number) for number in sequence.block_events]
    pulses = [block for block in blocks if block.rf is not None]
    assert 360 * abs(pulses[0].rf.signal.sum()) * 1e-6 == pytest.approx(25, rel=1e-3)
    assert [pulses[n].rf.freq_offset / pulses[n].gz.amplitude for n in (0, -1)] == pytest.approx([-0.004, 0])
    spectrum = np.abs(np.fft.fft(pulses[0].rf.signal, 100_000))  # in steps of 10 Hz
    assert 10 * np.sum(spectrum > spectrum.max() / 2) / pulses[0].gz.amplitude == pytest.approx(
        0.004, rel=0.03
    )
    phases = np.degrees([block.adc.phase_offset for block in blocks if block.adc is not None][-5:])
    np.testing.assert_allclose(np.diff(phases, 2) % 360, 117, atol=0.01)
    at_centres = np.degrees(sequence.rf_times()[1][1])[[2, 3, 4, 5, 6, 9, 10, 11, 12, 13]]  # less the dummies
    received = np.degrees(sequence.adc_times()[1][is_data, 1])
    np.testing.assert_allclose((at_centres - received + 180) % 360, 180, atol=0.5)


@pytest.mark.parametrize(("kind", "slices"), [("lines", 2), ("radial", 1), ("stack-of-stars", 3)])
def test_the_virtual_scanners_samples_at_its_positions_read_back_as_the_scan(tmp_path, kind, slices):
    sampling = {"kind": kind, "shape": [16, 20], "ratio": 0.5, "vary": True, "slices": slices}
    device = {"kind": "simulated-mri", "scene": "coins", "coils": 2, "ideal": True}
    config = sparsescan.load_config({"frames": 2, "device": device, "sampling": sampling})
    write_sequence(tmp_path / "a.seq", config, Parameters(dummies=0))
    positions, plan = traced(played(tmp_path / "a.seq"), 20), config.plan()
    with config.device.build((16, 20), 0, slices=slices) as scanner:
        samples = [
            scanner.readout(row, places if plan.volume else places[:, 1:], plan.request(row)[1])[0]
            for row, places in enumerate(positions)
        ]
    np.save(tmp_path / "a.npy", samples)
    scan, direct = sparsescan.open_scan(tmp_path / "a.npy"), sparsescan.acquire(config)
    assert (scan.stack, scan.shape, scan.record.warnings) == (direct.stack, direct.shape, ())
    found, expected = (sparsescan.reconstruct(one, {"prior": "none"}).image for one in (scan, direct))
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("flag", ["--te", "--tr", "--dwell"])
def test_impossible_timing_gives_the_least_that_is_possible(cli, tmp_path, flag):
    def run(value):
        return cli("sequence", "mri-radial", "-o", tmp_path / "a.seq", *SMALL, flag, value)

    least = float(re.search(r"least possible is ([\d.]+)", run(1).err)[1])
    assert run(least - 0.02).status == 2
    assert list(tmp_path.iterdir()) == []
    assert run(least).status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mri-spiral"], "'spiral'"),
        (["mri-poisson"], "'poisson'"),
        (["camera"], "'hadamard' is a camera's"),
        (["mri", "--fov", 0.256], "--fov 0.256 is out of range"),
        (["mri", "--te", "nan"], "--te nan"),
        (["mri", "--set", "frames=9000"], "past the limit"),
        (["mri"], "--force"),
    ],
)
def test_refusals_are_one_line_and_change_nothing(cli, tmp_path, arguments, message):
    (tmp_path / "a.seq").write_text("mine")
    outcome = cli("sequence", *arguments, "-o", tmp_path / "a.seq")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert (tmp_path / "a.seq").read_text() == "mine"
