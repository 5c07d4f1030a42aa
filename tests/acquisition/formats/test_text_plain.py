"""The quick way through plain logs must never read anything but what reading cell by cell does."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.formats.containers import text as text_file
from acquisition.formats.options import ReadOptions
from devices.errors import InputError

ODD_CELLS = [
    *("", " ", "1.234", "28", "1,5", "1,234", "1 234", "1_0", "0x1f", "1d2", "1e", "nan", "-inf", "1e999"),
    *('"1.5"', '"a,1,b"', "'2.5'", "2.5 V", "980 mV", "e", "#1", "1.5#", "٣", "\x1c1", "\x0c", "1\t2", ";"),
]


def outcome(text, decimal):
    try:
        container = text_file.parse(Path("log"), text, ReadOptions(decimal=decimal))
    except InputError as error:
        return str(error)
    return container.variables["array"].read().tolist(), container.columns, container.notes


@st.composite
def logs(draw):
    random = np.random.default_rng(draw(st.integers(0, 99)))
    values = random.normal(0, 300, (draw(st.integers(2, 12)), draw(st.sampled_from([1, 2, 3, 9]))))
    form = draw(st.sampled_from(["{:.0f}", "{:.2f}", "{:.3f}", "{:+.3e}", "{:8.1f}"]))
    rows = [[form.format(value) for value in row] for row in values]
    before = draw(st.sampled_from([[], [], ["12:00:01.250"], ["7"]]))
    after = draw(st.sampled_from([[], [], [""], ["ok"]]))
    rows = [[*before, *row, *after] for row in rows]
    for _ in range(draw(st.integers(0, 2))):
        row = draw(st.sampled_from(rows))
        place = draw(st.integers(0, len(row)))
        row[place : place + draw(st.integers(0, 1))] = [draw(st.sampled_from(ODD_CELLS))]
    if titles := draw(st.sampled_from([None, "ch{}", "{}", "40{}.5"])):
        header = [titles.format(n) for n in range(len(rows[0]))]
        rows.insert(0, header)
        if draw(st.booleans()):
            rows.insert(draw(st.integers(1, len(rows))), header)
    return "\n".join(map(draw(st.sampled_from([",", ", ", ";", "\t", " ", "|"])).join, rows))


@settings(max_examples=400)
@given(logs(), st.sampled_from([None, None, "point", "comma"]))
def test_both_ways_give_the_same_table_or_the_same_refusal(text, decimal):
    with patch.object(text_file, "plain_table", return_value=None):
        expected = outcome(text, decimal)
    assert outcome(text, decimal) == expected


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("form", ["%d", "%.2f", "%.18e"])
def test_a_spectrometers_log_is_not_read_cell_by_cell(tmp_path, delimiter, form):
    spectra = np.random.default_rng(0).integers(0, 4000, (6, 40))
    np.savetxt(path := tmp_path / "log.csv", [np.arange(400, 440), *spectra], form, delimiter)
    with patch.object(text_file, "parse_column", side_effect=AssertionError):
        assert np.array_equal(text_file.read(path, ReadOptions()).variables["array"].read(), spectra)


def test_wavelengths_that_head_a_second_run_are_no_reading():
    spectra = np.random.default_rng(0).integers(0, 4000, (8, 12)).tolist()
    rows = [range(400, 412), *spectra[:4], range(400, 412), *spectra[4:]]
    assert outcome("\n".join(",".join(map(str, row)) for row in rows), None)[0] == spectra
