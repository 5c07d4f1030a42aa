from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.formats.containers import text as text_file
from acquisition.formats.options import ReadOptions
from devices.errors import InputError
from tests.acquisition.formats.samples import close, hadamard_pairs, picture, read

PAIRS = np.round(hadamard_pairs(picture(8, 8) + 0.2 * np.random.default_rng(0).random((8, 8))) * 100, 2)
PLAIN = "".join(f"{a},{b}\n" for a, b in PAIRS)
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def each(form):
    return "".join(form.format(a=a, b=b, n=n) + "\n" for n, (a, b) in enumerate(PAIRS))


@pytest.fixture
def parse(tmp_path):
    def numbers(text, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return text_file.read(tmp_path / "log.csv", ReadOptions(**options)).variables["array"].read()

    return numbers


SAVED = {
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-le"),
    "CRLF and blank lines": PLAIN.replace("\n", "\r\n\r\n").encode(),
    "semicolons and decimal commas": EUROPEAN.encode(),
    "spaces and decimal commas": EUROPEAN.replace(";", "  ").encode(),
    "one column of decimal commas": ("Signal\n" + EUROPEAN.replace(";", "\n")).encode(),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in EUROPEAN.replace(";", '","').split()).encode(),
    "a code page": ("Mesuré à 20 °C\nOn (µV);Off (µV)\n" + EUROPEAN).encode("cp1252"),
    "title, header and footer": f"Run 7, 2024\nExposure,10\n\nON,OFF\n{PLAIN},\nTotal,64\n".encode(),
    "comments": f"# on,off\n{PLAIN}% done\n".encode(),
    "a header that comes again": (
        "on,off\n" + PLAIN[: PLAIN.index("\n") + 1] + "on,off\n" + PLAIN[PLAIN.index("\n") + 1 :]
    ).encode(),
    "pandas": (",0,1\n" + each("{n},{a},{b}")).encode(),
    "pandas without an index": ("0,1\n" + PLAIN).encode(),
    "time stamps": each("2024-05-01 12:00:{n:02},{a},{b},ok").encode(),
    "a serial monitor": each("12:00:{n:02}.250 -> on:{a} off:{b}").encode(),
    "units": each("{a} mV {b}mV").encode(),
    "exponents": each("{a:.8E}, {b:+.8e},").encode(),
    "digit groups": each("{a:,.2f}\t{b:,.2f}").encode(),
    "spaced digit groups": each("{a:,.2f};{b:,.2f}").replace(",", "\u202f").replace(".", ",").encode(),
    "one line": str(PAIRS.ravel().tolist()).encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_logs_as_people_save_them(tmp_path, name):
    (path := tmp_path / "Messung März 1.CSV").write_bytes(SAVED[name])
    close(read(path, order="natural", shape=(8, 8)).readings.ravel(), PAIRS.ravel(), 1e-12)


@given(
    values=st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=2, max_size=12),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", "."), (" ", ",")]),
    form=st.sampled_from(["{:.2f}", "{:.6e}", "{:.4f}"]),
)
def test_any_numbers_come_back(tmp_path_factory, values, style, form):
    cells = [[form.format(value) for value in row] for row in values]
    path = tmp_path_factory.mktemp("log") / "log"
    path.write_text("\n".join(style[0].join(row).replace(".", style[1]) for row in cells))
    assert (
        text_file.read(path, ReadOptions()).variables["array"].read().tolist()
        == np.array(cells, float).tolist()
    )


def test_a_meter_that_changes_range(parse):
    close(parse("1.5 V\n980 mV\n20.5 µV\n").ravel(), [1.5, 0.98, 20.5e-6], 1e-12)
    close(parse("1.5 mW\n980 uW\n").ravel(), [1.5e-3, 980e-6], 1e-12)


def test_a_comma_between_whole_numbers(parse):
    counts = np.rint(PAIRS).astype(int)
    close(parse("".join(f"{a},{b}\n" for a, b in counts)), counts)
    tenths = "".join(f"{12 + n % 3},{n * 7 % 10}\n" for n in range(20))
    with pytest.raises(InputError, match="two columns or one number"):
        parse(tenths)
    assert parse(tenths, decimal="comma")[1].tolist() == [13.7]
    assert parse(tenths, decimal="point")[1].tolist() == parse("on,off\n" + tenths)[1].tolist() == [13, 7]


def test_three_decimals_behind_a_point(parse):
    assert parse("1.238\n2.500\n").ravel().tolist() == [1.238, 2.5]
    for text in ("1.238\n28\n2.500\n", "1;1.238\n2;2.500\n"):
        with pytest.raises(InputError, match="decimals or thousands"):
            parse(text)


@pytest.mark.parametrize("mark", ".,")
def test_thousands_or_decimals_are_not_guessed(parse, mark):
    text = "1;1#238\n2;987\n3;1#300\n".replace("#", mark)
    with pytest.raises(InputError, match=r"line 1: .* decimals or thousands"):
        parse(text)
    assert parse(text, decimal="comma" if mark == "." else "point")[:, 1].tolist() == [1238, 987, 1300]


@pytest.mark.parametrize("at", [0, 30, 63])
@pytest.mark.parametrize(
    "line", ["12.5,", "12.5,#DIV/0!", "12.5,NaN", "1.5,2.5,3.5", "12.5,1.2.3", "n/a,0", ",0"]
)
def test_a_broken_line_is_named_and_never_skipped(parse, at, line):
    lines = PLAIN.split()
    lines[at] = line
    with pytest.raises(InputError, match=f"line {at + 1}:"):
        parse("\n".join(lines))


@pytest.mark.parametrize("word", ["#N/A", "#VALUE!", "overload", "12 A"])
def test_a_word_among_the_readings(parse, word):
    with pytest.raises(InputError, match="line 3:"):
        parse(f"1.5 V\n2.5 V\n{word}\n3.5 V\n4.5 V\n")


def test_columns_by_name_or_number(tmp_path):
    (path := tmp_path / "log.csv").write_text("Date,Temp,On (V),Off (V)\n" + each("1 May,2{a},{a},{b}"))
    for columns in ("on,OFF", "3,4", "3-4", "On (V), 4"):
        close(read(path, order="natural", columns=columns).readings.ravel(), PAIRS.ravel())
    with pytest.raises(InputError, match="did you mean 'off'"):
        read(path, order="natural", columns="on,of")


def test_a_row_of_wavelengths_is_a_header(parse):
    spectra = np.outer(PAIRS[:, 0], np.cos(np.arange(12)) + 2).round(2)
    close(parse("\n".join(",".join(map(str, row)) for row in (np.arange(400.5, 412), *spectra))), spectra)


@pytest.mark.parametrize(
    "form",
    ["np.float64({a})\nnp.float64({b})", "(np.float64({a}), numpy.float32({b}))", "tensor({a}),array([{b}])"],
)
def test_numbers_as_python_prints_them(parse, form):
    close(parse(each(form)).ravel(), PAIRS.ravel())


@pytest.mark.parametrize(
    "footer", ["Total,2016,{0},{1}", "Summe,,{0},{1}\nMean,31.5,1,2", ",2016,{0},{1}", "12:01,2016,{0},{1}"]
)
def test_totals_are_no_readings(parse, footer):
    close(parse("time,n,on,off\n" + each("12:00,{n},{a},{b}") + footer.format(*PAIRS.sum(0)))[:, 1:], PAIRS)


@pytest.mark.parametrize(
    ("text", "line"), [("on,off\n~~" + PLAIN, 2), ("\x7f?" + PLAIN, 1), ("volts\nx?1.25\n" + each("{a}"), 2)]
)
def test_a_damaged_first_row_is_named(parse, text, line):
    with pytest.raises(InputError, match=f"line {line}:"):
        parse(text)


@pytest.mark.parametrize(
    "header", ["CH1,CH2", "Run 7\nCH1 (0.5 V),CH2 (0.5 V)", "on,off\nGain,10", "t,V\nCH1,CH2"]
)
def test_titles_with_digits_are_no_damaged_row(parse, header):
    close(parse(f"{header}\n{PLAIN}"), PAIRS)


def test_a_miscount_names_the_skipped_lines(tmp_path):
    (path := tmp_path / "log.txt").write_text("volts\nready\n" + each("{a}\n{b}").split("\n", 1)[1])
    with pytest.raises(InputError, match="skipped lines 1 to 2"):
        read(path, order="natural", shape=(8, 8), readings="pairs")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_reads_like_its_table(tmp_path):
    rows = [(datetime(2024, 5, 1, 12, n % 60), a, b) for n, (a, b) in enumerate(PAIRS.tolist())]
    rows = [("Bench\tlog",), (), ("when", "on", "off"), *rows, ("Total", "=SUM(B4:B67)", "=SUM(C4:C67)")]
    path = workbook(tmp_path / "log.bin", Settings=[("gain", 10)], Data=rows)
    close(read(path, order="natural", columns="on,off").readings.ravel(), PAIRS.ravel(), 1e-15)
    path = workbook(tmp_path / "two.xlsx", a=PAIRS.tolist(), b=(2 * PAIRS).tolist())
    with pytest.raises(InputError, match="a, b: choose with --variable"):
        read(path, order="natural")
    close(read(path, order="natural", variable="b").readings.ravel(), 2 * PAIRS.ravel())
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        read(path, order="natural")


def test_an_empty_cell_of_a_workbook_is_named_by_its_row(tmp_path):
    path = workbook(
        tmp_path / "log.xlsx", a=[("on", "off"), *PAIRS[:9].tolist(), (1.5, None), *PAIRS[10:].tolist()]
    )
    with pytest.raises(InputError, match="line 11:"):
        read(path, order="natural")
