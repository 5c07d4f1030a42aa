"""Every kind of `[sampling]` table, by the name that a config gives it."""

from typing import get_args

from acquisition.sampling.camera_config import CAMERA_TABLES
from acquisition.sampling.config import SamplingTable
from acquisition.sampling.kspace_config import KSPACE_TABLES

SAMPLINGS: dict[str, type[SamplingTable]] = {
    kind: table
    for table in (*CAMERA_TABLES, *KSPACE_TABLES)
    for kind in get_args(table.model_fields["kind"].annotation)
}
