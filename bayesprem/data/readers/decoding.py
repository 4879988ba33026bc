"""Text in any encoding, as UTF-8."""

import codecs
import contextlib
import re
from collections.abc import Sequence

from bayesprem.data.readers.table import Remarks
from bayesprem.errors import InputError
from bayesprem.wording import option, quoted

_SAMPLE = 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)]
_CODE_PAGES += ["gb18030"]
# What western European text never has: odd signs, or a run of four accented letters.
_NOT_WESTERN = re.compile("[\ufffd¤¦¨¬¯¸¹¶÷ˆ˜†‡ƒ]|[À-ÿ]{4}")
_STRAY_BYTES = "bayesprem.cp1252"
codecs.register_error(
    _STRAY_BYTES,
    lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end),  # type: ignore[attr-defined, union-attr]
)


def as_utf8(
    name: str, content: bytes, encoding: str | None, wanted: Sequence[str], remarks: Remarks
) -> tuple[bytes, str | None]:
    """The text, and its code page if that had to be guessed."""
    encoding = encoding or _marked(content)
    if encoding is not None:
        return _decoded(name, content, encoding).encode().removeprefix(codecs.BOM_UTF8), None
    content = content.removeprefix(codecs.BOM_UTF8)
    if re.search(b"[\x01-\x08\x0e-\x19]", content[:1024]):
        raise InputError(f"{name} is not a CSV, TSV, xlsx or Parquet file. Export it as one.")
    if content.isascii():
        return content, None
    try:
        content.decode()
    except UnicodeDecodeError as error:
        text, encoding = _guessed(name, content, error.start, wanted, remarks)
        return text.encode(), encoding
    return content, None


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:1024:2], content[1:1024:2]
    if 2 * odd.count(0) > len(odd) and 4 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 4 * odd.count(0) < len(odd):
        return "utf-16-be"
    return None


def _decoded(name: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line} is not {encoding} text. "
            f"Save the file as UTF-8, or state its {option('encoding')}."
        ) from None
    except (LookupError, TypeError, UnicodeError):
        raise InputError(
            f"{option('encoding', encoding)} is unknown. Try 'utf-8', 'utf-16' or 'cp1252'."
        ) from None


def _guessed(
    name: str, content: bytes, first: int, wanted: Sequence[str], remarks: Remarks
) -> tuple[str, str | None]:
    """A code page leaves no mark. It changes no number, so it is guessed, and that is said."""
    start = content.rfind(b"\n", 0, first) + 1
    sample = content[start : start + _SAMPLE]
    sample = sample[: sample.rfind(b"\n") + 1] or sample
    number = content.count(b"\n", 0, start) + 1
    as_unicode = content[max(first - _SAMPLE, 0) : first + _SAMPLE].decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_unicode)) >= as_unicode.count("\ufffd"):
        remarks.warn(f"{name} is UTF-8, but line {number} has a stray byte, read as cp1252.")
        return content.decode(errors=_STRAY_BYTES), None
    encoding = _spelling(wanted, content[:_SAMPLE])
    if encoding is None and not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        encoding = "cp1252"
    if encoding is None:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "cp1252"
    text = _decoded(name, content, encoding)
    word = re.search(r"\w{0,20}[^\0-\x7f]+\w{0,20}", sample.decode(encoding, "replace"))
    remarks.note(
        f"{name} is not UTF-8, and was read as {encoding}: line {number} has "
        f"{quoted(word[0] if word else '')}. If that is wrong, state its {option('encoding')}."
    )
    return text, encoding


def _spelling(wanted: Sequence[str], head: bytes) -> str | None:
    """The code page in which the wanted column names appear, if they tell."""
    telling = [name for name in wanted if not name.isascii()]
    for encoding in _CODE_PAGES if telling else ():
        with contextlib.suppress(UnicodeEncodeError):
            if all(name.encode(encoding) in head for name in telling):
                return encoding
    return None
