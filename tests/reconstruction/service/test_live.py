import numpy as np

from acquisition.config import load_config
from acquisition.session import acquire
from benchmarks.serving import until

CONFIG = {"sampling.shape": [32, 32], "sampling.ratio": 0.5, "block": 256}


def job_of_the_scan(service):
    return until(lambda: service.http.get("/scans").json()[0]["job"])


def test_a_scan_in_the_folder_is_followed_although_the_workers_are_busy(service, camera, cli, tmp_path):
    service.occupy(camera)
    path, seen = service.scans / "bench.h5", []

    def wait_for_its_image(block):
        if not block.measured or block.measured == block.planned:
            return
        job_id = job_of_the_scan(service)
        until(lambda: (service.job(job_id)["result"] or {}).get("measured") == block.measured)
        seen.append(service.job(job_id))
        assert service.http.get(f"/jobs/{job_id}/image.png").status_code == 200

    acquire(load_config("camera", CONFIG), path, on_block=wait_for_its_image)
    assert len(seen) >= 3
    assert {(job["id"], job["status"], job["live"]) for job in seen} == {(seen[0]["id"], "running", True)}
    assert seen[-1]["result"]["psnr_db"] > seen[0]["result"]["psnr_db"] + 1
    cli("reconstruct", path, "-o", tmp_path / "image.npy")
    np.testing.assert_allclose(service.image(seen[0]["id"]), np.load(tmp_path / "image.npy"), atol=1e-4)
    [listed] = service.http.get("/scans").json()
    assert (listed["name"], listed["recording"], listed["job"]) == ("bench.h5", False, None)
    service.http.delete(f"/jobs/{seen[0]['id']}")
    assert path.exists()


def test_each_acquisition_gets_a_job_which_ends_with_what_was_measured(service):
    ids = []

    def stop(block):
        ids.append(job_of_the_scan(service))
        return True

    for _ in range(2):
        scan = acquire(load_config("camera", CONFIG), service.scans / "again.h5", on_block=stop, force=True)
        job = service.ended(ids[-1])
        assert (job["status"], job["live"], job["result"]["complete"]) == ("done", False, False)
        assert job["result"]["measured"] == scan.record.measured
    assert ids[0] != ids[1]
