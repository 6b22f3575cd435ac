"""Telling the kind of a file from its first bytes, whatever its name."""

import io
import re
import zipfile

from rsmstats.data._reader import _input_caps
from rsmstats.errors import RSMError

# Workbooks are zip archives (xlsx, xlsb, ods) or Microsoft's older compound files (xls).
_READABLE = {
    "workbook": rb"PK\x03\x04|PK\x05\x06|\xd0\xcf\x11\xe0",
    # Before version 13, Stata began with its release, the byte order, and a 1.
    "Stata": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIBRARY",
    "SPSS": rb"\$FL[23]",
}
_UNREADABLE = {
    "compressed with gzip, as R's data files also are": rb"\x1f\x8b",
    "compressed with bzip2": rb"BZh\d1AY",
    "compressed with xz": rb"\xfd7zXZ",
    "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a PDF document": rb"%PDF",
    "a rich text document": rb"\{\\rtf",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
    "a Parquet file": rb"PAR1\x15",
    "an Arrow or Feather file": rb"ARROW1\0|FEA1\0",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an R data file": rb"RDX\d\n|X\n\0\0\0",
    "a JMP table": rb"\xff\xff\0\0",
    "an SQLite database": rb"SQLite format 3\0",
    "an Access database": rb"\0\x01\0\0Standard (?:Jet|ACE)",
    "a SAS transport file of version 8, or a CPORT file": rb"HEADER RECORD\*{7}LIBV|\*\*COMPRESSED",
}
# Other documents that are zip archives, by a part that each of them has.
_ARCHIVES = {"word/": "a Word document", "ppt/": "a PowerPoint file", "Index/": "an iWork document"}


def kind_of(data: bytes) -> str:
    """Return "text" or a key of `_READABLE`, and refuse by name what is known to be neither."""
    for name, signature in _UNREADABLE.items():
        if re.match(signature, data):
            raise refusal(name)
    return next((kind for kind, start in _READABLE.items() if re.match(start, data)), "text")


def open_archive(data: bytes) -> zipfile.ZipFile:
    """Open a zip archive that is of a safe size and may be a workbook."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    # No part is unpacked beyond the size that it declares.
    size = sum(part.file_size for part in archive.infolist())
    _input_caps.check_limit(size, _input_caps.UNPACKED_BYTES, "bytes once unpacked")
    names = archive.namelist()
    for start, name in _ARCHIVES.items():
        if any(part.startswith(start) for part in names):
            raise refusal(name)
    kind = archive.read("mimetype") if "mimetype" in names else b""
    if "_rels/.rels" not in names and b"spreadsheet" not in kind:
        name = "an OpenDocument file with no sheets" if kind else "a zip archive"
        raise refusal(f"{name}, not an xlsx workbook")
    return archive


def refusal(name: str) -> RSMError:
    """Return the error for a kind of file that is not read."""
    return RSMError(f"The file is {name}. Save the table itself as xlsx or CSV.")
