from tests.acquisition.formats.samples import kspace
from tests.acquisition.formats.twix_files import PATIENT, protocol, readout, write_twix


def test_a_job_keeps_a_siemens_patient_only_in_the_upload(service, tmp_path):
    lines = [readout(line, Lin=y, CenterLin=12) for y, line in enumerate(kspace(2, (24, 64)).swapaxes(0, 1))]
    path = write_twix(tmp_path / "meas.dat", (protocol(), lines))
    job_id = service.submit(path)
    assert service.image(job_id).shape == (24, 32)
    answers = [service.http.get(route).content for route in ("/jobs", f"/jobs/{job_id}/view")]
    stored = [file.read_bytes() for file in service.jobs.rglob("*") if file.is_file()]
    for secret in PATIENT.values():
        assert [held for held in answers + stored if secret.encode() in held] == [path.read_bytes()]
