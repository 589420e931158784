"""A guess at the code page of text that is not Unicode, as Excel saves a CSV file."""

import re

from ....errors import HyperACLError

LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850")
ALPHABETS = {
    "cp1251": "(?i:(?=.*[аеёиоуыэюяіїєъ]))([Ѐ-ЯҐ]?[а-џґ]+|[Ѐ-ЯҐ]+)",
    "cp1253": "(?=.*[Ά-Ώά-ίόύώ])[Ά-Ω]?[ά-ώ]+|[Α-Ω]+",
    "cp1255": "[א-ת]+",
    "cp1256": "[ء-يپچژکگ]+",
    "cp874": "[ก-ฮเ-ไ][ก-์]+",
}
"""For each code page of another alphabet, the form of a word."""
COMMON_CHARACTERS = {
    "cp932": rb"[\x82\x83\x88-\x98].",
    "gb18030": rb"[\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa4-\xc6].",
}
"""For each East Asian code page, the bytes of the characters that its standard lists as frequent."""
OTHERS = (*ALPHABETS, *COMMON_CHARACTERS)
FEW_BYTES = 64
"""With fewer bytes than this in distinct words, the statistics of letters say nothing."""
NOT_IN = {"cp949": "[\u4e00-\u9fff]", "cp874": "[\u0e40-\u0e44]{3}|[\u0e01-\u0e4e][\u0e50-\u0e59]"}
"""What other scripts look like in these: Chinese characters among Korean; heaped vowels or digits in Thai words."""
SAMPLE_LINES = 2000


class UnknownEncodingError(HyperACLError):
    """The text fits several code pages equally well, or none."""


def guess(data: bytes, name: str = "The text") -> tuple[str, str] | None:
    """Return the likeliest code page and a line as it reads, or None for UTF-8, even if that is damaged."""
    if data.isascii() or data.startswith(b"\xef\xbb\xbf") or _decoded(data, "utf-8") is not None:
        return None
    lines = [line for line in data.splitlines() if not line.isascii()][:SAMPLE_LINES]
    if 3 * sum(_decoded(line, "utf-8") is not None for line in lines) >= len(lines):
        return None
    sample = b"\n".join(lines)
    readings = {page: reading for page in LATIN if (reading := _decoded(sample, page)) is not None}
    page = min(readings, key=lambda page: _misplaced_signs(readings[page]))
    if page == "cp1252" and re.search("[ðýþÝÞ]", readings[page]) and not re.search("[áéíóúæ]", readings[page]):
        page = "cp1254"  # Turkish ğ, ı and ş, as there is no other letter of Icelandic
    high = re.findall(rb"[\x80-\xff]+", sample)
    if 2 * sum(len(run) for run in high if len(run) > 2) > sum(map(len, high)):  # whole words, so not Latin letters
        from charset_normalizer import from_bytes

        pages = [x for x in OTHERS if (text := _decoded(sample, x)) and not re.search(NOT_IN.get(x, "(?!)"), text)]
        if sum(map(len, set(high))) < FEW_BYTES:
            page = _by_form_of_words(sample, pages, page, name)
            return page, lines[0].decode(page, "replace")
        best = from_bytes(sample, cp_isolation=pages).best() if pages else None
        page = best.encoding if best else [*pages, page][0]
    return page, lines[0].decode(page, "replace")


def _by_form_of_words(sample: bytes, pages: list[str], latin: str, name: str) -> str:
    """Return the one code page in which a few words look like words, or else ask for the encoding."""

    def fits(page: str) -> bool:
        if page in COMMON_CHARACTERS:
            return re.sub(COMMON_CHARACTERS[page], b"", sample).isascii()
        words = [word for word in re.findall(r"[a-zA-Z\x80-\U0010ffff]+", sample.decode(page)) if not word.isascii()]
        return all(re.fullmatch(ALPHABETS.get(page, "(?!)"), word) for word in words)

    fitting = list(filter(fits, pages))
    if not fitting and re.search(rb"[a-zA-Z][\x80-\xff]|[\x80-\xff][a-zA-Z]", sample):
        return latin
    if re.fullmatch(rb"(?:[\x00-\x7f]|(?<![\x80-\xff])[\xa1-\xdf][\xb3\xb8\xba\xbf\xdc-\xff]{2,}+)*", sample):
        fitting = [page for page in fitting if page in ("cp1251", "cp1253")] or fitting  # capitals start all words
    if len(fitting) == 1:
        return fitting[0]
    if "cp949" in fitting and len(re.findall("[가-힣]", sample.decode("cp949"))) >= 6:
        return "cp949"  # so many Chinese characters would hardly all lie in the narrower range of Korean
    line = sample.partition(b"\n")[0]
    readings = "; ".join(
        f"--encoding {page} gives {line.decode(page)[:40]!r}" for page in (fitting or [latin, *pages])[:5]
    )
    raise UnknownEncodingError(
        f"{name} is not Unicode, and has too few words to tell its code page. Name it: {readings}."
    )


def _decoded(data: bytes, page: str) -> str | None:
    """Decode the bytes, or return None if they are not text in that code page."""
    try:
        return data.decode(page)
    except UnicodeDecodeError:
        return None


def _misplaced_signs(text: str) -> int:
    """Count how often a symbol or a capital stands within a word, where a wrong code page puts them."""
    odd = 0
    for found in re.finditer(r"[^\x00-\x7f]", text):
        before = text[max(found.start() - 1, 0) : found.start()]
        after = text[found.end() : found.end() + 1]
        if found[0].isalpha():
            odd += found[0].isupper() and before.islower()
        elif found[0] not in "’´–—·\u00a0\u00ad":
            within = before.isalpha() and after.isalpha()
            odd += within or ((before.isalpha() or after.isalpha()) and found[0] not in "“”„‘«»®™©°²¿¡…€")
    return odd
