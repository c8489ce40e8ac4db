"""rdata's parser, made to parse each distinct string only once.

R writes out every cell of a text column in full, and rdata takes some microseconds for each.
"""

import re
import struct
from typing import Any

# What `save` and `saveRDS` write by default.
_XDR = re.compile(rb"(RDX[23]\n)?X\n")
_FLAGS_AND_LENGTH = struct.Struct(">ii")
# The bits of the flags that say "a string, with neither tag nor attributes".
_KIND, _PLAIN_STRING = 0x6FF, 9


def parse(parser: Any, data: bytes) -> Any:
    """The tree that `rdata.parser` makes of a file. Equal strings may be one and the same node."""
    # R stores as.character(numbers) as the numbers, and rdata's spelling of them loses NA.
    compact = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": _numbers_as_they_are}
    if (header := _XDR.match(data)) and (parsed := _parse_sharing(data[header.end() :], compact)):
        return parsed
    extension = ".rda" if data.startswith(b"RD") else ".rds"
    return parser.parse_data(data, extension=extension, altrep_constructor_dict=compact)


def _numbers_as_they_are(state: Any) -> tuple[Any, Any]:
    return state.value[0].info, state.value[0].value


def _parse_sharing(data: bytes, compact: Any) -> Any:
    """`None` to leave it to rdata, as when it has changed the unexported class used here."""
    try:
        from rdata.parser._xdr import ParserXDR

        parser: Any = ParserXDR(
            memoryview(data), expand_altrep=True, altrep_constructor_dict=compact
        )
        file, parse_anew = parser.file, parser.parse_R_object
    except (ImportError, AttributeError, TypeError):
        return None
    seen: dict[bytes, Any] = {}
    size, last = _FLAGS_AND_LENGTH.size, len(data) - _FLAGS_AND_LENGTH.size

    def parse_once(*arguments: Any, **keywords: Any) -> Any:
        start = file.tell()
        # Only inside R's byte code is there a keyword, and an object laid out otherwise.
        if start <= last and not keywords:
            flags, length = _FLAGS_AND_LENGTH.unpack_from(data, start)
            if flags & _KIND == _PLAIN_STRING:
                cell = data[start : start + size + max(length, 0)]
                if cell in seen:
                    file.seek(start + len(cell))
                else:
                    seen[cell] = parse_anew(*arguments)
                return seen[cell]
        return parse_anew(*arguments, **keywords)

    parser.parse_R_object = parse_once
    try:
        parsed = parser.parse_all()
        parser.check_complete()
    except RecursionError:
        # A workspace nests as deep as it has objects, and rdata alone needs half the frames.
        return None
    finally:
        # Or else the parser would keep itself, and the file's bytes, alive.
        del parser.parse_R_object
    return parsed
