import codecs
import io
import os
import sys
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from sdalib import SdaError
from sdalib.plugin import read_table, write_table

CLEAN = "x,y,z,q\n0.5,-1.25,2,1\n1234.5,0.001,-3,-0.5\n"
VALUES = [[0.5, -1.25, 2, 1], [1234.5, 0.001, -3, -0.5]]
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME_TABLE = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": ("Meßwerte für Köln\n" + CLEAN).encode("cp1252"),
    "Japanese code page": ("粒子の表\n" + CLEAN).encode("shift_jis"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and blanks": GERMAN.replace(";", " "),
    "decimal commas in quotes": 'x,y,z,q\n"0,5","-1,25",2,1\n"1234,5","0,001",-3,"-0,5"\n',
    "decimal commas in one column": "x;y;z;q\n0,5;-1.25;2;1\n1234,5;0.001;-3;-0.5\n",
    "thousands by points": GERMAN.replace("1234", "1.234"),
    "thousands by commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands by thin blanks": GERMAN.replace("1234", "1\u202f234"),
    "semicolons and points": CLEAN.replace(",", ";"),
    "Excel's hint": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs that align": "x\t\ty\tz\tq\n0.5\t\t-1.25\t2\t1\n1234.5\t0.001\t-3\t-0.5\n",
    "blanks": "  x  y z   q\n  0.5   -1.25 2 1 \n1234.5 0.001  -3 -0.5\n",
    "blanks after commas": CLEAN.replace(",", ", "),
    "Markdown": "```\n|x|y|z|q|\n|---|---|---|---|\n| 0.5 | -1.25 | 2 | 1 |\n| 1234.5 | 0.001 | -3 | -0.5 |\n```",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "upper case": CLEAN.upper(),
    "other order": "q,z,x,y\n1,2,0.5,-1.25\n-0.5,-3,1234.5,0.001\n",
    "units": "x (m),y [m],z/m,q in C\n" + BODY,
    "units among blanks": "x (m) y [m] z / m q (C)\n" + BODY.replace(",", " "),
    "a row of units": "x,y,z,q\nm,m,m,C\n" + BODY,
    "no header": BODY,
    "no header, but a title": "Run 7 of 12\n" + BODY,
    "no header, but labels": "C 0.5 -1.25 2 1\nH 1234.5 0.001 -3 -0.5\n",
    "no header, but a comment": "# made by some program\n" + BODY.replace(",", " "),
    "no header, but prose": "# q is last here\n# we give x y z and then the charge q\n" + BODY.replace(",", " "),
    "a long title": "Notes on this run\n" * 500 + CLEAN,
    "a count": "2\n" + BODY,
    "a title": "Bunch 3, 2024-05-01\n\n" + CLEAN,
    "a title of numbers": "2024,5,1\n" + CLEAN,
    "a padded title": "Bunch 3;;;\n;;;\n" + GERMAN,
    "a header in a comment": "# q x y z\n1,0.5,-1.25,2\n-0.5,1234.5,0.001,-3\n",
    "comments": "# a\n% b\nx,y,z,q\n! c\n0.5,-1.25,2,1 # d, e\n// f\n1234.5,0.001,-3,-0.5\n",
    "a row in a comment": "name,x,y,z,q\na,0.5,-1.25,2,1\n#b,9,9,9,9\nc,1234.5,0.001,-3,-0.5\n",
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "a repeated header": "x,y,z,q\n0.5,-1.25,2,1\nx,y,z,q\n1234.5,0.001,-3,-0.5\n",
    "extra columns": ',x,y,note,z,q,m\n0,0.5,-1.25,"a, b",2,1,nan\n1,1234.5,0.001,#2,-3,-0.5,\n',
    "a note on some rows": "x,y,z,q,note\n0.5,-1.25,2,1\n1234.5,0.001,-3,-0.5,odd\n",
    "a note on two lines": 'x,y,z,q,note\n0.5,-1.25,2,1,"one\n2,3,4,5"\n1234.5,0.001,-3,-0.5,\n',
    "an open quote": 'x,y,z,q,note\n0.5,-1.25,2,1,"a\n1234.5,0.001,-3,-0.5,b\n',
    "quotes": '"x","y","z","q"\n"0.5","-1.25","2","1"\n"1234.5","0.001","-3","-0.5"\n',
    "Fortran": "5.0D-01 -.125d+01 2. 1.0D+00\n1.2345D+03 0.1-002 -3 -5E-1\n",
    "typeset minus": CLEAN.replace("-", "\u2212"),
}

REFUSED = {
    "x,y,z\n1,2,3\n4,five,6\n": r"line 3, column 2 \(y\): 'five' is not a number",
    "x,y,z\n1,,3\n4,5,6\n": r"line 2, column 2 \(y\): the cell is empty",
    "x,y,z\n1,2,3\n4,5,nan\n": r"line 3, column 3 \(z\): 'nan' is not a finite",
    "x,y,z\n1,2,3\n4,5,1e999\n": "line 3, column 3.*not a finite",
    "x,y,z\n#N/A,2,3\n4,5,6\n": "line 2, column 1.*'#N/A'",
    "x,y,z\nNA,NA,NA\n4,5,6\n": "line 2, column 1.*'NA'",
    "1,two,3\n4,5,6\n7,8,9\n": "line 1, column 2.*'two'",
    "1 2\n4 5 6\n7 8 9\n": "line 1, column 3: expected 3 columns but found 2",
    "x,y,z,m\n1,2,3,4\n1,2,3,4\n5,7,8\n": "line 4, column 4: expected 4 columns but found 3",
    "x,y,z\n1,2,3\n1,2,3\n4,5,6,5\n": "line 4, column 4.*decimal commas",
    "x,y,z\n1,5,2,5,3,5\n": "line 1, column 4.*decimal commas",
    "x\ty\tz\n1\t1,234\t3\n": r"line 2, column 2 \(y\): '1,234' could mean 1.234 or 1234",
    "x;y;z\n0,5;1;1\n1.234;1;1\n": "line 3, column 1.*'1.234' is ambiguous",
    "x;y;z\n0.5;1;1\n1,234;1;1\n": "line 3, column 1.*'1,234' is ambiguous",
    "x,y,z,x\n1,2,3,4\n": "line 1: columns 1 and 4 could both be x",
    "x,y,w\n1,2,3\n": "line 1: no column is named z",
    "a,b,c\n1,2,3\n": "line 1: no column is named x",
    "1,2,3,4,5\n": "line 1: found 5 columns.*add a header",
    "0,1,2\n" + "0.5,0.5,0.5\n" * 4: "line 1.*numbers of the columns",
    "name,x,y,z\na,1,2,3\nTotal,1,2,3\n": "line 3, column 1: 'Total'",
    "3\n1 2 3\n4 5 6\n": "count 3, but 2 rows",
    'x,y,z,note\n1,2,3,"a\nb"\n1,?,3,c\n': "line 4, column 2",
    "# x y z\nno data here\n": "line 2, column 1",
    "# first q then x y z\n1 2 3 4\n": "line 1, column 5: the header has 6",
    "": "no rows",
    "1,2,3\0": "not a text file",
    "1," * 600_000: "characters in one line",
}


def read(folder, content, *columns, **options):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, *columns, **options)


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_way_of_saving_gives_the_same_numbers(tmp_path, form):
    assert read(tmp_path, SAME_TABLE[form], ["x", "y", "z"], optional=["q"]).values.tolist() == VALUES


@pytest.mark.parametrize("text", REFUSED, ids=REFUSED.values())
def test_a_bad_table_names_the_cause_and_the_place(tmp_path, text):
    with pytest.raises(SdaError, match=REFUSED[text]):
        read(tmp_path, text, ["x", "y", "z"], optional=["q"])


def test_names_units_and_aliases(tmp_path):
    text = "Charge [nC];X (µm);x\n1;2;3\n".encode("cp1252")
    table = read(tmp_path, text, ["x", "X"], optional=["m", "q"], aliases={"q": ["charge"]})
    assert (table.names, table.units, table.values.tolist()) == (("x", "X", "q"), ("", "µm", "nC"), [[3, 2, 1]])
    assert read(tmp_path, text).names == ("Charge", "X", "x")


@pytest.mark.parametrize("text", ["a\n1,5\n2\n", "1.5\n2\n", "A (m)\r\n1.5\r\n\r\n2\r\n"])
def test_a_single_column(tmp_path, text):
    assert read(tmp_path, text, ["a"]).values.tolist() == [[1.5], [2]]


def test_a_header_alone_is_an_empty_table(tmp_path):
    assert read(tmp_path, "x,y\n", ["x", "y"]).values.shape == (0, 2)


def test_odd_lines_far_into_a_long_file(tmp_path):
    lines = ["a;b", *(f"{row};{row}" for row in range(30_000))]
    lines[20_000:20_000] = ["# pause", ";", ""]
    lines[-1] = "29999;0,5"
    values = read(tmp_path, "\n".join(lines), ["a", "b"]).values
    assert values[:, 0].tolist() == list(range(30_000)) and values[-1, 1] == 0.5
    lines[25_000] = "1;oops"
    with pytest.raises(SdaError, match="line 25001, column 2"):
        read(tmp_path, "\n".join(lines), ["a", "b"])


def test_standard_input_and_named_pipes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_table("-").values.tolist() == VALUES
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_text, args=[CLEAN], daemon=True).start()
    assert read_table(tmp_path / "pipe").values.tolist() == VALUES


def test_what_is_not_a_table(tmp_path):
    for source, cause in [(tmp_path / "absent", "No such file"), (tmp_path, "directory"), (3, "path"), ("", "name")]:
        with pytest.raises(SdaError, match=cause):
            read_table(source)
    for content, cause in [(b"\x1f\x8b\x08", "gzip"), (CLEAN.encode("utf-16")[:-1], "cut short")]:
        with pytest.raises(SdaError, match=cause):
            read(tmp_path, content)


def test_numbers_are_written_as_repr_writes_them():
    values = [[0.0, -0.0, 1.0, 0.1, 67.253, -1e-5], [1e-4, 1e15, 1e16, 1 / 3, -2.5e-300, 1.7976931348623157e308]]
    values += [[np.nan, np.inf, -np.inf, 100.0, 123456789.125, 0.30000000000000004]]
    values += np.random.default_rng(0).normal(size=(3000, 6)).tolist()
    write_table(stream := io.StringIO(), list("abcdef"), values)
    assert stream.getvalue().splitlines()[1:] == [",".join(map(repr, row)) for row in values]


def test_doubles_of_every_size_read_back_exactly():
    edges = np.concatenate([2.0 ** np.arange(-1074, 1024), [float(f"1e{power}") for power in range(-323, 309)]])
    random = np.random.default_rng(0).integers(0, 0x7FF0 << 48, 50_000).view(np.float64)
    values = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), random])
    write_table(stream := io.StringIO(), ["a"], values[:, None])
    assert [float(text) for text in stream.getvalue().split()[1:]] == values.tolist()


def test_headers_cannot_run_in_a_spreadsheet(tmp_path):
    write_table(tmp_path / "t.csv", ["=1+1", "\t@a", "-b", 'c,"d"\n=e'], np.ones((1, 4)))
    assert (tmp_path / "t.csv").read_text().splitlines()[0] == '''\'=1+1,'@a,'-b,"c,""d"" =e"'''
    assert read_table(tmp_path / "t.csv").names[:3] == ("=1+1", "@a", "-b")


@pytest.mark.parametrize("values", [np.ones(2), np.ones((1, 3)), np.ones((1, 2), complex)])
def test_values_must_be_real_and_match_the_header(tmp_path, values):
    with pytest.raises(SdaError, match="shape"):
        write_table(tmp_path / "t.csv", ["a", "b"], values)
    assert not list(tmp_path.iterdir())


@settings(max_examples=150)
@given(
    values=arrays.arrays(float, arrays.array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e300, 1e300)),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("  ", "."), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Größe, run 12\n", "# 1 2 3\n"]),
)
def test_round_trip_in_any_style(tmp_path, values, style, encoding, newline, title):
    names = list("abcdefgh")[: values.shape[1]]
    write_table(stream := io.StringIO(), names, values)
    text = title + stream.getvalue().translate({ord(","): style[0], ord("."): style[1]})
    table = read(tmp_path, text.replace("\n", newline).encode(encoding), names)
    assert table.values.tobytes() == values.tobytes()


@settings(max_examples=300)
@given(
    text=st.lists(st.sampled_from([*'xyz0159.,;|\t "#%-+eD()[]/:\n\n\r\f\x85٣²', "1.5", "nan", "x,y\n", "1,2\n"])),
    columns=st.sampled_from([[], ["x"], ["x", "y"]]),
)
def test_any_text_gives_finite_numbers_or_a_clear_error(tmp_path, text, columns):
    try:
        table = read(tmp_path, "".join(text), columns)
    except SdaError as error:
        assert "table.csv" in str(error)
    else:
        assert np.isfinite(table.values).all() and table.values.shape[1] == len(table.names)
