"""Small Siemens files. twixtools lays out the readouts, and the protocol names a patient."""

import struct

import numpy as np
from twixtools import hdr_def, mdb, mdh_def

PATIENT = {"tPatientName": "Quixote^Dulcinea", "PatientID": "ZX81-4711", "PatientBirthDay": "19470929"}
AXIAL = (0.5**0.5, 0, 0, 0.5**0.5)  # phase runs to the back, and the readout to the patient's right


def protocol(lines=24, columns=32, sequence="gre", **keys):
    """Pixels are 2 mm. `keys` are more ASCCONV entries, with __ for a dot."""
    entries = {
        "tSequenceFileName": f'"%SiemensSeq%\\{sequence}"',
        "tProtocolName": f'"{PATIENT["tPatientName"]}"',
        "sKSpace.lBaseResolution": columns,
        "sKSpace.lPhaseEncodingLines": lines,
        "sKSpace.ucDimension": 2,
        "sKSpace.ucTrajectory": 1,
        "sRXSPEC.alDwellTime[0]": 10000,
        "sSliceArray.asSlice[0].dThickness": 4.0,
        "sSliceArray.asSlice[0].dPhaseFOV": 2.0 * lines,
        "sSliceArray.asSlice[0].dReadoutFOV": 2.0 * columns,
    } | {key.replace("__", "."): value for key, value in keys.items()}
    ascconv = "".join(f"{key} = {value}\n" for key, value in entries.items())
    strings = PATIENT | {"ManufacturersModelName": "Prisma"}
    xprotocol = "<XProtocol>\n" + "".join(f'<ParamString."{k}"> {{ "{v}" }}\n' for k, v in strings.items())
    sections = dict.fromkeys(("Config", "Dicom", "Meas"), xprotocol)
    sections["MeasYaps"] = f"### ASCCONV BEGIN ###\n{ascconv}\n### ASCCONV END ###"
    body = b"".join(
        name.encode() + b"\0" + struct.pack("<I", len(text)) + text.encode()
        for name, text in sections.items()
    )
    body = body.ljust(10_000, b"\0")  # a VB file is told by the length of its header
    return struct.pack("<II", len(body) + 8, len(sections)) + body


def readout(data, *flags, depth_mm=0.0, **fields):
    """One (coil, sample) readout. Counters, such as Lin, and header fields go by twixtools' names."""
    return np.array(data, np.complex64), flags, depth_mm, fields


def _bytes(data, flags, depth_mm, fields, is_vd):
    head = mdb.Mdb_local(data, is_vd).mdh
    head.CenterCol = data.shape[1] // 2
    head.SliceData.Quaternion[:] = AXIAL
    head.SliceData.SlicePos.Tra = depth_mm
    for name, value in fields.items():
        setattr(head.Counter if hasattr(head.Counter, name) else head, name, value)
    for flag in flags:
        mdh_def.add_flag(head, flag)
    before_each = bytes(mdh_def.Channel_header()) if is_vd else bytes(head)
    return bytes(head) * is_vd + b"".join(before_each + coil.tobytes() for coil in data)


def write_twix(path, *measurements, is_vd=True):
    """Each measurement is a protocol and its readouts."""
    end = readout(np.zeros((1, 16)), "ACQEND")
    bodies = [
        header + b"".join(_bytes(*block, is_vd) for block in [*readouts, end])
        for header, readouts in measurements
    ]
    table = np.zeros(1, hdr_def.MultiRaidFileHeader)
    table["hdr"]["count_"], entries = len(bodies), table["entry"][0][: len(bodies)]
    entries["len_"], entries["patName_"] = list(map(len, bodies)), PATIENT["tPatientName"]
    entries["off_"] = 10240 + np.cumsum(entries["len_"]) - entries["len_"]
    path.write_bytes(table.tobytes().ljust(10240, b"\0") * is_vd + b"".join(bodies))
    return path
