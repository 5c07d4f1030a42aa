"""The API. Routes that touch the disk are plain functions, which FastAPI runs on threads."""

import secrets
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool

from acquisition.formats.images import check_image_path
from devices.errors import InputError
from reconstruction.service import results
from reconstruction.service.advice import offers
from reconstruction.service.answers import Accepted, JobState, Preset, problems
from reconstruction.service.bench import Bench
from reconstruction.service.intake import make_job
from reconstruction.service.options import form_schema
from reconstruction.service.runner import Runner
from reconstruction.service.scans import ScanEntry, ScanFolder
from reconstruction.service.store import Job, Store
from reconstruction.service.upload import receive_form, stored_name

_INVALID = {422: "A field or parameter is wrong."}
_UNKNOWN = _INVALID | {404: "There is no such job."}
_SLICE = "One slice, counted from 0 through all the axes before y and x."
Slice = Annotated[int | None, Query(alias="slice", ge=0, description=_SLICE)]
Count = Annotated[int, Query(ge=0)]


def routes(store: Store, runner: Runner, scans: ScanFolder, bench: Bench) -> APIRouter:
    api = APIRouter()

    def find(job_id: str) -> Job:
        if (job := store.get(job_id)) is None:
            raise HTTPException(404, "there is no such job: it may have been deleted")
        return runner.latest(job)

    def state(job: Job) -> JobState:
        return JobState(**asdict(job), progress=runner.progress(job))

    def pictured(job_id: str) -> Job:
        if (job := find(job_id)).result is None:
            raise HTTPException(409, f"the job has no image: {job.error or f'its status is {job.status}'}")
        return job

    @api.post(
        "/jobs",
        responses=problems(_INVALID | {413: "The upload is too large.", 429: "The queue is full."}),
        openapi_extra={
            "requestBody": {"content": {"multipart/form-data": {"schema": form_schema(bench.options)}}}
        },
    )
    async def submit(request: Request) -> Accepted:
        """Queue a reconstruction. The options are those of `sparsescan reconstruct`."""
        with store.reserve() as job_id:
            form = await receive_form(request, store.inputs(job_id))
            await run_in_threadpool(lambda: runner.submit(make_job(job_id, form, store, scans, bench)))
        return Accepted(id=job_id)

    @api.get("/jobs", responses=problems(_INVALID))
    def list_jobs(
        limit: Annotated[
            int, Query(ge=1, le=10_000, description="The most to list; 1000 if left out.")
        ] = 1000,
        offset: Annotated[int, Query(ge=0, lt=1 << 62, description="How many to pass over.")] = 0,
    ) -> list[JobState]:
        """The jobs, newest first."""
        return [state(runner.latest(job)) for job in store.newest(limit, offset)]

    @api.get("/jobs/{id}", responses=problems(_UNKNOWN))
    def get_job(id: str) -> JobState:
        """A job's status, its progress, and the figures of its result."""
        return state(find(id))

    @api.post("/jobs/{id}/cancel", responses=problems(_UNKNOWN))
    def cancel_job(id: str) -> JobState:
        """Stop a queued or running job. One that has ended is left as it is."""
        runner.cancel(find(id))
        return state(find(id))

    @api.delete("/jobs/{id}", status_code=204, responses=problems(_UNKNOWN))
    def delete_job(id: str) -> None:
        """Stop a job, and remove it with its uploads and images. The folder of scans is never changed."""
        store.delete(find(id).id)

    @api.get(
        "/jobs/{id}/image.{ending}",
        response_class=FileResponse,
        responses=problems(_UNKNOWN | {409: "The job has no image, or none yet."}),
    )
    def get_image(id: str, ending: str, number: Slice = None) -> Response:
        """The image as npy, png, gif, apng, tif, h5, mat, nii, nii.gz or mrd. Of a live job, the newest."""
        job, ending = pictured(id), check_image_path(f"image.{ending}")
        if ending == ".cfl":
            raise InputError("a BART image is two files: download .npy or .mat")
        target = store.scratch / f"{secrets.token_hex(8)}{ending}"
        results.export(store.folder(job.id), target, number)
        name = f"{stored_name(job.name).rsplit('.', 1)[0]}-image{ending}"
        return FileResponse(
            target, filename=name, content_disposition_type="inline", background=BackgroundTask(target.unlink)
        )

    @api.get("/jobs/{id}/view", include_in_schema=False)  # the page's own, and free to change
    def get_view(id: str, number: Slice = None, colour: bool = True) -> Any:
        return JSONResponse(results.read_view(store.folder(pictured(id).id), number, colour=colour))

    @api.get("/jobs/{id}/pixel", include_in_schema=False)  # as the view
    def get_pixel(id: str, y: Count, x: Count, number: Slice = None) -> Any:
        return JSONResponse(results.read_pixel(store.folder(pictured(id).id), number or 0, y, x))

    @api.get("/jobs/{id}/advice", include_in_schema=False)  # as the view
    def get_advice(id: str) -> Any:
        job = find(id)
        messages = [job.error] if job.error else (job.result or {}).get("warnings", [])
        return [{"text": text, "offers": offers(text, job.options, bench)} for text in messages]

    @api.get("/scans")
    def list_scans() -> list[ScanEntry]:
        """The recordings in the server's --scans folder, newest first, each with the job that follows it."""
        return scans.entries()

    @api.get("/presets")
    def list_presets() -> list[Preset]:
        """The simulated instruments that a job can run."""
        return [Preset(name=name, summary=summary) for name, summary in bench.presets.items()]

    return api
