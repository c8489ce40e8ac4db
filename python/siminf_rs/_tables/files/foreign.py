"""Formats that are not read, so that a message can name them."""

import re

from siminf_rs._errors import InputError

_SAVE = "save the table as CSV"
_UNPACK = "unpack it, and give the table's own file"
_BINARY = {
    rb"%PDF-": ("a PDF document", _SAVE),
    rb"SQLite format 3\0": ("an SQLite database", "pass what pandas.read_sql makes of it"),
    rb"ARROW1\0\0|FEA1": ("a Feather file", "pass pandas.read_feather(path)"),
    rb"<stata_dta>|[q-s][\x01\x02]\x01\0": ("a Stata file", "pass pandas.read_stata(path)"),
    rb"\$FL[23]@": ("an SPSS file", "pass pandas.read_spss(path)"),
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS file", "pass pandas.read_sas(path)"),
    rb"\x93NUMPY": ("an array of numpy's", "pass numpy.load(path)"),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": ("an archive other than zip", _UNPACK),
}
_TEXT = {
    rb"(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype html|html|head|meta|body|table|div|style)\b"
    rb"|MIME-Version:": ("HTML", f"open it in a spreadsheet program, and {_SAVE}"),
    rb"<\?xml\b": ("XML", f"open it in a spreadsheet program, and {_SAVE}"),
}
_JSON = re.compile(rb'\s*(\[\s*)*(\{\s*"[^"]*"\s*:|\[\s*(\[|\]|"[^"]*"\s*[],]|[-\d.]+\s*,))')


def refuse_binary(data: bytes, title: str) -> None:
    for magic, (name, advice) in _BINARY.items():
        if re.match(magic, data, re.DOTALL):
            raise InputError(f"{title} is {name}, which is not read: {advice}")


def refuse_markup(text: bytes, title: str) -> None:
    """`text` is in UTF-8."""
    head, tail = text[:4096].lstrip(), text[-4096:].rstrip()
    for start, (name, advice) in _TEXT.items():
        if re.match(start, head, re.DOTALL | re.IGNORECASE):
            raise InputError(f"{title} is {name}, which is not read: {advice}")
    if _JSON.match(head) and tail.endswith((b"]", b"}")):
        lines = ", lines=True" * bool(re.search(rb"\}\s*\n\s*\{", head))
        advice = f"pass pandas.read_json(path, dtype=False{lines})"
        raise InputError(f"{title} is JSON, which is not read: {advice}")
