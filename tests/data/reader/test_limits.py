"""Files past the limits are refused in a process with little memory and time to spare."""

import io
import json
import sys
import zipfile

import pytest

from rsmstats.data import read_table
from rsmstats.data._reader import _input_caps
from rsmstats.errors import RSMError
from tests.data.files import as_workbook
from tests.fresh import printed_by

CAPPED = """
import json, resource, sys
import python_calamine
from rsmstats.data import read_table
from rsmstats.errors import RSMError

read_table(sys.argv[1])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[2:]:
    try:
        print(json.dumps(read_table(path).shape))
    except RSMError as error:
        print(json.dumps(str(error)))
"""


def write_oversized(folder):
    """Write the files, and return what each should give."""
    with (folder / "huge").open("wb") as stream:
        stream.truncate(_input_caps.FILE_BYTES + 1)
    archive = zipfile.ZipFile(folder / "packed", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet1.xml", "w") as part:
        for _ in range(_input_caps.UNPACKED_BYTES // 1_000_000 + 1):
            part.write(bytes(1_000_000))
    (folder / "wide").write_text("a," * 20_000 + "\n" + "1," * 20_000)
    (folder / "long").write_text("y\n" + "1\n" * (_input_caps.LINES + 1))
    (folder / "ragged").write_text("a," * 16_000 + "\n" + "1,2\n" * 1_500)
    (folder / "one line").write_text("1," * (_input_caps.EXAMINED_CELLS + 1))
    (folder / "spaced").write_text("1 " * 1_000_000)
    (folder / "one cell").write_text("a,b\n1," + "9" * 1_000_000)

    def style_far_corner(book):
        book["Runs"]["XFD1048576"].number_format = "0.0"

    def fill_far_corner(book):
        book["Runs"]["XFD1048576"] = 1

    (folder / "far").write_bytes(as_workbook({"Runs": [["y"], ["1"]]}, edit=fill_far_corner))
    (folder / "corner").write_bytes(as_workbook({"Runs": [["y"], ["1"]]}, edit=style_far_corner))
    return {
        "huge": "500,000,000 bytes",
        "packed": "250,000,000 bytes once unpacked",
        "wide": "16,384 columns",
        "long": "10,000,000 lines",
        "ragged": "20,000,000 cells",
        "one line": "20,000,000 cells",
        "spaced": "1,000,000 characters on one line",
        "one cell": "Line 2 cannot be split",
        "corner": "[1, 1]",
        "far": "Cell limit exceeded",
    }


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_oversized_files_are_refused_under_a_cap(tmp_path):
    expected = write_oversized(tmp_path)
    (tmp_path / "small").write_text("block,y\na,1\n")
    printed = printed_by(CAPPED, *(tmp_path / name for name in ["small", *expected]))
    for line, message in zip(printed.splitlines(), expected.values(), strict=True):
        assert message in str(json.loads(line))


def test_an_endless_stream_is_cut_off(monkeypatch):
    class Endless(io.RawIOBase):
        def read(self, size=-1):
            return b"1,2\n" * 100

    monkeypatch.setattr(_input_caps, "FILE_BYTES", 10_000)
    with pytest.raises(RSMError, match="more than 10,000 bytes"):
        read_table(Endless())


def test_a_long_clean_file_has_a_limit_on_cells(monkeypatch, tmp_path):
    (tmp_path / "runs.csv").write_text("x,y\n" + "1,2\n" * 40_000)
    monkeypatch.setattr(_input_caps, "CELLS", 50_000)
    with pytest.raises(RSMError, match="more than 50,000 cells"):
        read_table(tmp_path / "runs.csv")
