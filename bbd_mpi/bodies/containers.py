"""Tell whether a video file has been cut short, from the lengths that its container states.

A decoder cannot tell: it just runs out of frames. Nor does the count of frames in the header help,
because it is too high in many whole files, such as those that an editor has trimmed.
"""

import os
from collections.abc import Callable
from pathlib import Path

HEADER_BYTES = 24
_BOXES = {b"ftyp", b"moov", b"mdat", b"moof", b"free", b"skip", b"wide", b"uuid", b"sidx", b"styp"}
_ASF_OBJECTS = (b"\x30\x26\xb2\x75", b"\x36\x26\xb2\x75")
"""How the identifiers of a WMV file's header and of its data begin."""
_EBML_HEADER, _EBML_SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"


def missing_bytes(path: Path) -> int:
    """Return how much an AVI, MP4, MOV, MKV, WebM or WMV file lacks at its end. For others, 0.

    Each is a row of parts that begin with their own length. A file that was written to a pipe
    leaves the length open, and counts as whole.
    """
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        length_of: Callable[[bytes], int]
        for length_of in (_riff_chunk, _mp4_box, _ebml_element, _asf_object):
            place = 0
            while place < size:
                file.seek(place)
                if not (length := length_of(file.read(HEADER_BYTES))):
                    break
                place += length
            if place:
                return max(place - size, 0)
    return 0


def _riff_chunk(header: bytes) -> int:
    length = int.from_bytes(header[4:8], "little")
    return 8 + length if header[:4] == b"RIFF" and 0 < length < 0xFFFFFFFF else 0


def _mp4_box(header: bytes) -> int:
    if header[4:8] not in _BOXES:
        return 0
    length = int.from_bytes(header[:4])
    return int.from_bytes(header[8:16]) if length == 1 else length


def _ebml_element(header: bytes) -> int:
    if header[:4] not in (_EBML_HEADER, _EBML_SEGMENT) or header[4:5] in (b"", b"\0"):
        return 0
    # The zeros before the first set bit count the further bytes of the length.
    width = 9 - header[4].bit_length()
    unknown = (1 << 7 * width) - 1
    length = int.from_bytes(header[4 : 4 + width]) & unknown
    return 0 if length == unknown else 4 + width + length


def _asf_object(header: bytes) -> int:
    return int.from_bytes(header[16:24], "little") if header[:4] in _ASF_OBJECTS else 0
