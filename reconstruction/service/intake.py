"""From a received form to a job that is ready to be queued."""

import os
import shutil
from dataclasses import replace

from acquisition.scan.lock import is_being_written
from devices.errors import InputError, suggest
from reconstruction.service.bench import Bench
from reconstruction.service.options import SOURCES, parse, split
from reconstruction.service.scans import ScanFolder
from reconstruction.service.store import Job, Store
from reconstruction.service.upload import Form, stored_name


def make_job(job_id: str, form: Form, store: Store, scans: ScanFolder, bench: Bench) -> Job:
    """Refuses all that can be known to be wrong without opening a file; that is for a worker."""
    texts = dict(form.texts)
    if "file" in texts or "extra" in texts:
        raise InputError("`file` and `extra` take files, not text: with curl, write -F file=@scan.h5")
    given = {name: texts.pop(name) for name in SOURCES if name in texts}
    options = parse(texts, bench.options)
    reading = split(options)[1]
    bench.read_options({name: value for name, value in reading.items() if name != "config"})
    if len(given) + (form.name is not None) != 1:
        raise InputError(f"give exactly one of the fields {', '.join(SOURCES)}")
    if form.name is not None:
        return Job(job_id, form.name, stored_name(form.name), options)
    if form.extras:
        raise InputError("`extra` files go with an uploaded `file`: upload the recording too")
    if name := given.get("preset"):
        if name not in bench.presets:
            raise InputError(f"there is no preset '{name}': {suggest(name, bench.presets)}")
        return Job(job_id, name, f"{name}.h5", options, preset=name, live=True)
    if name := given.get("scan"):
        job = Job(job_id, name, str(scans.find(name)), options)
    else:
        earlier = _share_inputs(given["job"], job_id, store)
        job = Job(job_id, earlier.name, earlier.source, options)
    return replace(job, live=is_being_written(store.source(job)))


def _share_inputs(earlier_id: str, job_id: str, store: Store) -> Job:
    """Links cost no space, outlive the earlier job, and grow with a scan that it is still simulating."""
    if (earlier := store.get(earlier_id)) is None:
        raise InputError(f"there is no job '{earlier_id}': choose from GET /jobs")
    if not store.source(earlier).exists():
        raise InputError(f"the scan of job {earlier_id} is gone or has not begun: start from the scan itself")
    for path in store.inputs(earlier.id).iterdir():
        try:
            os.link(path, store.inputs(job_id) / path.name)
        except OSError:
            shutil.copyfile(path, store.inputs(job_id) / path.name)
    return earlier
