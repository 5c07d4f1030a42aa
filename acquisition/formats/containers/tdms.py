"""LabVIEW's TDMS files, which npTDMS reads. Each channel is a variable, named "group/channel"."""

import weakref
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.formats.containers.container import Container, Index, Variable, damage_reported
from acquisition.formats.options import ReadOptions
from devices.arrays import Array
from devices.errors import InputError, require


def read(path: Path, options: ReadOptions) -> Container:
    """Only the chunks that are asked for are read. The file is closed once its variables are out of use."""
    nptdms = require("nptdms", "tdms", "reading a TDMS file")
    with damage_reported(path, "TDMS"):
        file = nptdms.TdmsFile.open(path)

        def fetch(channel: Any, index: Index) -> Array:
            with damage_reported(path, "TDMS"):
                return np.asarray(channel[index[0]])

        weakref.finalize(fetch, file.close)
        if file.file_status.incomplete_final_segment:
            raise InputError(f"{path} is a cut-short TDMS file: copy it again, once LabVIEW has closed it")
        channels = [channel for group in file.groups() for channel in group.channels()]
        numeric = [channel for channel in channels if len(channel) and channel.dtype.kind in "biufc"]
    variables = {
        f"{channel.group_name}/{channel.name}": Variable(
            (len(channel),), channel.dtype, partial(fetch, channel)
        )
        for channel in numeric
    }
    # A lone channel goes by its name as a table's column does.
    columns = ((1, numeric[0].name),) if len(numeric) == 1 else ()
    return Container(path, "tdms", variables, columns=columns)
