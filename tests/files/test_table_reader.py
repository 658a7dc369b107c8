import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn import ScreeningWarning
from adsmr_sklearn._files.samples.sheet import read_samples
from adsmr_sklearn._files.tables import cells, packing, text
from adsmr_sklearn._files.tables.reader import Dialect

CLEAN = "IID\tName\tY\n007\tZoë\t1.5\n7\tb\t-0.25\nNA\tc\tNA\n"
FORMS = {
    "spaces": CLEAN.replace("\t", "   "),
    "commas": CLEAN.replace("\t", ","),
    "padded": CLEAN.replace("\t", " , "),
    "semicolons": CLEAN.replace("\t", ";").replace(".", ","),
    "decimal_commas": CLEAN.replace("\t", " ").replace(".", ","),
    "quoted_commas": CLEAN.replace("\t", ",").replace("1.5", '"1,5"').replace("-0.25", '"-0,25"'),
    "gzip": gzip.compress(CLEAN.encode()),
    "zstd": packing.zstd.compress(CLEAN.encode()),
    "pzstd": b"\x50\x2a\x4d\x18\4\0\0\0size" + packing.zstd.compress(CLEAN.encode()),
    "utf32": CLEAN.encode("utf-32"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16_unmarked": CLEAN.encode("utf-16-be"),
    "code_page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank_lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "empty_rows": CLEAN.replace("\t", ",").replace("\n", "\n,,\n"),
    "trailing_separator": CLEAN.replace("\n", "\t\n"),
    "no_final_newline": CLEAN.rstrip(),
    "title": "Traits by IID, second visit\n\n" + CLEAN,
    "padded_title": "Traits;;\n" + CLEAN.replace("\t", ";"),
    "meta": "##a=1\n" * 300 + "#" + CLEAN,
    "case": CLEAN.replace("IID", "iid").replace("Y", "y"),
    "minus_sign": CLEAN.replace("-", "\u2212"),
}


@pytest.fixture
def read(tmp_path):
    def call(content, **dialect):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_samples(tmp_path / "t", Dialect(**dialect), "PHENO", (), ())

    return call


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    table = read(FORMS[form])
    cells = table.text([table.require("IID"), table.require("Name")])
    assert cells.to_numpy().tolist() == [["007", "Zoë"], ["7", "b"], ["NA", "c"]]
    assert_array_equal(table.numbers([table.require("Y")])[:, 0], [1.5, -0.25, np.nan])


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.text('ab07 ,;"é€#', min_size=1, max_size=5).filter(
                lambda s: s == s.strip() and s[0] != "#"
            ),
            st.floats(allow_infinity=False, allow_subnormal=False, width=32),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from("\t ,;"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["", "A title\n", "## meta\n"]),
    st.sampled_from(".,"),
    st.booleans(),
)
def test_write_then_read(read, rows, separator, encoding, newline, title, mark, packed):
    file = io.StringIO()
    cells = [(name, f"{value:.9e}".replace(".", mark)) for name, value in rows]
    csv.writer(file, delimiter=separator, lineterminator=newline).writerows([("IID", "Y"), *cells])
    content = (title + file.getvalue()).encode(encoding)
    table = read(gzip.compress(content) if packed else content)
    assert table.text([0])[0].tolist() == [name for name, _ in rows]
    assert_allclose(table.numbers([1])[:, 0], [value for _, value in rows], rtol=1e-9)


def test_ambiguous_numbers_need_an_option(read):
    content = "IID\tY\na\t1,234\nb\t12\n"
    with pytest.raises(ValueError, match="line 2, column 'Y'.*--decimal"):
        read(content).numbers([1])
    assert read(content, decimal="point").numbers([1])[0] == 1234
    assert read(content, decimal="comma").numbers([1])[0] == 1.234
    with pytest.raises(ValueError, match="line 3.*--decimal"):
        read("IID;Y\na;1.5\nb;1,5\n").numbers([1])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["Zoë", "37°C", "µg/L", "±", "½", "“a”", "€5"])
def test_one_odd_letter_is_read_as_written(read, name, encoding):
    assert read(f"IID,Y\n{name},1\n".encode(encoding)).text([0])[0][0] == name


def test_a_late_letter_settles_the_encoding_and_the_name_does_not_matter(tmp_path):
    rows = "IID,Y\n" + f"{'s' * 5000},1\n" * 1000 + "Zoë,2\n"
    (tmp_path / "t.gz").write_bytes(rows.encode("cp1252"))  # as a browser can leave it
    assert (
        read_samples(tmp_path / "t.gz", Dialect(), "PHENO", (), ()).text([0])[0].iloc[-1] == "Zoë"
    )


def test_a_guessed_code_page_is_reported(read):
    content = "IID Y\nŁ 1\n".encode("cp1250")
    with pytest.warns(ScreeningWarning, match="--encoding"):
        read(content)
    assert read(content, encoding="cp1250").text([0])[0][0] == "Ł"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("IID,Y\na,1\n\nb,1,5\nc,2\n", "line 4: 3 cells"),
        ('IID,Y\na,1\n"b,1\nc,2\nd,3\n', "line 3"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"PK\x03\x04....", "Excel"),
        (b"IID Y\na \x00\n", "line 2: binary"),
        (gzip.compress(b"a" * (text.MAX_LINE + 9)), "limit"),
        (gzip.compress((b" " * 9999 + b"\n") * 8000), "200 times its size"),
        (packing.zstd.compress(CLEAN.encode())[:-4], "cut short"),
        (packing.zstd.compress((b" " * 9999 + b"\n") * 8000), "200 times its size"),
    ],
    ids=range(9),
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_SIZE", "GiB"), ("MAX_LINE", "line 1: longer")]
)
def test_limits(read, monkeypatch, pack, limit, message):
    monkeypatch.setattr(text if limit == "MAX_LINE" else packing, limit, 100)
    with pytest.raises(ValueError, match=message):
        read(pack(b"IID " + b"Y" * 200 + b"\na 1\n"))


def test_points_among_decimal_commas_need_an_option(read):
    content = "IID;height;income\na;1,72;1.200\nb;1,8;950\n"
    with pytest.raises(ValueError, match="line 2, column 'income'.*--decimal"):
        read(content).numbers([2])
    assert_array_equal(read(content, decimal="comma").numbers([1, 2]), [[1.72, 1200], [1.8, 950]])


def test_a_table_of_many_chunks_on_disk(read, rng, monkeypatch):
    monkeypatch.setattr(cells, "_CHUNK", 100)
    monkeypatch.setattr(cells, "_IN_MEMORY", 1000)
    values, rows = rng.normal(size=(300, 3)).round(3), rng.integers(300, size=50)
    lines = [f"s{i} {a} {b} {c}" for i, (a, b, c) in enumerate(values)]
    table = read("\n".join(["IID a b c", *lines, "x n/a 1 oops"]))
    assert_array_equal(table.numbers([3, 1], rows), values[rows][:, [2, 0]])
    assert_array_equal(table.numbers([1])[:, 0], [*values[:, 0], np.nan])
    with pytest.raises(ValueError, match="line 302, column 'c': 'oops'"):
        table.numbers([1, 2, 3])
