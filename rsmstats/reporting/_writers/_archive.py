"""What workbooks and Word documents share: both are zip archives of XML."""

import io
import re
import zipfile


def undated(stream: io.BytesIO) -> bytes:
    """Take out the times of writing, so that the same report gives the same bytes."""
    result = io.BytesIO()
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name == "docProps/core.xml":
                content = re.sub(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>", b"", content)
            target.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return result.getvalue()
