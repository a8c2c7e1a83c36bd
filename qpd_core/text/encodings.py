"""What encoding a text is in."""

import codecs
import re

from qpd_core.text.languages import primary

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ("cp1252", "mac_roman", "cp850")
_CODE_PAGES = {
    "af ca da de en es eu fi fr ga gl id is it ms nb nl nn no pt sq sv sw": _WESTERN,
    "bs cs hr hu pl ro sk sl": ("cp1250", "iso8859_2", "cp852"),
    "be bg mk ru sr uk": ("cp1251", "koi8_u", "cp866", "iso8859_5"),
    "et lt lv": ("cp1257",),
    "el": ("cp1253", "iso8859_7"),
    "tr": ("cp1254",),
    "he": ("cp1255",),
    "ar fa ur": ("cp1256",),
    "vi": ("cp1258",),
    "th": ("cp874",),
    "ja": ("euc_jp", "cp932"),
    "zh": ("gb18030", "cp950"),
    "ko": ("cp949",),
}
_TYPOGRAPHY = frozenset("’‘“”„–—…«»€£°§¿¡\xa0")


def marked_encoding(head: bytes) -> str | None:
    """By the byte-order mark, or for UTF-16 without one, by the zero bytes of its spaces and line ends."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 4 * min(even, odd) and max(even, odd) > len(head) / 100:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
        return None if has_control_characters(head.decode(encoding, "ignore")) else encoding
    return None


def has_control_characters(text: str) -> bool:
    """Whether there are so many that this is no text."""
    return "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x1a]", text)) > max(2, len(text) / 50)


def is_damaged_utf8(sample: bytes) -> bool:
    """Legacy text is almost never valid UTF-8 by chance, so more good characters than bad bytes mean UTF-8."""
    text = sample.decode("utf-8", "replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd")


def guess_code_page(sample: bytes, languages: tuple[str, ...]) -> str | None:
    """Among those in use for the languages, or else among all."""
    usual = [
        pages for language in languages for codes, pages in _CODE_PAGES.items() if primary(language) in codes.split()
    ]
    # A file in two languages needs the code page of the one that ASCII serves worse.
    candidates = next((pages for pages in usual if pages != _WESTERN), _WESTERN if usual else ())
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if not candidates and sum(map(len, runs)) < 1.5 * len(runs):  # Lone accents, as in the Latin script.
        candidates = _WESTERN
    readings = {page: text for page in candidates if (text := _decoded(sample, page)) is not None}
    if readings and languages[:1] != ("zh",):
        return max(readings, key=lambda page: _plausibility(readings[page]))

    from charset_normalizer import from_bytes

    best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample, cp_isolation=list(readings) or None).best()
    return best.encoding if best else next(iter(readings), None)


def _decoded(sample: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(sample)
    except UnicodeDecodeError:
        return None


def _plausibility(text: str) -> int:
    """A wrong code page turns small letters into symbols, or into capitals inside words."""
    return sum(
        found[0].islower() or found[0] in _TYPOGRAPHY or (found[0].isupper() and text[found.start() - 1].isspace())
        for found in re.finditer(r"[^\x00-\x7f]", text)
    )
