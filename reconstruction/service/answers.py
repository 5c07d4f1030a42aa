"""What the API answers with, as OpenAPI describes it."""

from typing import Any

from pydantic import BaseModel, Field

from reconstruction.service.store import Status


class Accepted(BaseModel):
    id: str = Field(description="The job is on disk, and will run even if the server is killed now.")


class JobState(BaseModel):
    id: str
    name: str = Field(description="The name of the file, scan or preset.")
    status: Status
    live: bool = Field(description="It follows a scan that is being acquired.")
    created: str = Field(description="ISO 8601, in UTC.")
    options: dict[str, Any] = Field(description="The options that were given.")
    progress: dict[str, int | float | None] | None = Field(
        description="While it solves: part, parts, iteration (counted from 0) and change."
    )
    result: dict[str, Any] | None = Field(
        description="The figures of its newest image, as `sparsescan reconstruct --json` prints them."
    )
    error: str | None = Field(description="Why it failed.")


class Preset(BaseModel):
    name: str
    summary: str


class Problem(BaseModel):
    detail: str = Field(description="One line with the cause and the fix.")


def problems(reasons: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": text} for status, text in reasons.items()}
