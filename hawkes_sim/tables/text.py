"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs
import re

from hawkes_sim.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SAMPLE_BYTES = 1 << 16
_STRAY = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode_text(data: bytes, name: str) -> str:
    """The text of the file ``name``, with no byte-order mark and with ``\\n`` as line end."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}: byte {error.start} is not valid {encoding}. Save the file again as UTF-8"
        ) from None
    # A letter pasted into a UTF-8 file by an older program is one byte of its code page.
    text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"), text)
    # Exports leave the odd control character in a label; binary files are full of them.
    if len(_CONTROL.findall(text[:_SAMPLE_BYTES].replace("\0", ""))) > 2:
        raise InputError(f"{name}: is not a text file. Save it again as UTF-8 text")
    # DOS ends a file with Ctrl-Z, fixed-width exports pad with NUL, joined files keep their marks.
    text = text.rstrip("\x1a").replace("\0", "").replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    """The encoding that the file marks; else UTF-16 or UTF-8 if they fit; else a code page."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = (data[start:_SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if abs(odd - even) > min(len(data), _SAMPLE_BYTES) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    valid = data.decode("utf-8", "ignore")
    strays, letters = (
        len(data) - len(valid.encode()),
        len(valid) - len(valid.encode("ascii", "ignore")),
    )
    return "utf-8" if letters >= strays else _code_page(data)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes) -> str:
    """Western European, unless whole words are outside ASCII or some byte rules it out.

    A file does not say which code page it is in. Digits and separators are the same in all of
    them, so a wrong choice can garble a label but not a number.
    """
    if re.search(rb"\d[ \xa0]?(z\xb3|K\xe8)", data):  # amounts in zł or Kč
        return "cp1250"
    whole_words = re.search(rb"[\x80-\xff]{4}", data)
    if not whole_words and _decodes(data, "cp1252"):
        return "cp1252"
    import charset_normalizer

    sample = b"\n".join(line for line in data[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    guesses = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
    candidates = [*(guess.encoding for guess in guesses), "cp1252", "latin-1"]
    return next(encoding for encoding in candidates if _decodes(data, encoding))
