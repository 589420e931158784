"""Reads a text file as lines, whatever its compression, encoding and line ends, alike on the driver and in tasks."""

import codecs
import contextlib
import io
import itertools
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa

from ....errors import HyperACLError
from ....storage.locations import Location
from ..archives import Member, MemoryFile
from . import code_pages

HEAD_CHARACTERS = 2**17
"""A file's head has about so many characters: enough lines to show its layout, and quick to fetch."""
PROBED_BYTES = 2**24
"""So many bytes are searched for text that is not UTF-8, as the first accent may come late."""
BLOCK_CHARACTERS = 2**21
"""Lines are handed on in blocks of about this size, which is large enough for Arrow's kernels to pay."""
LONGEST_LINE = 2**27
"""A longer line is refused, so that a file without line ends does not fill the memory."""
SIGNATURE_BYTES = 512
"""So many of a compressed file's first bytes, unpacked, tell its kind and its encoding."""
MAX_PACKING = {None: 1, "gzip": 1032}
"""One stored byte holds at most so many of the text."""
MAX_OTHER_PACKING = 50_000
"""The other compressions have no such small bound, so this is a generous one."""
COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\x28\xb5\x2f\xfd": "zstd"}
FOREIGN = {
    rb"PK\x03\x04": "an archive or a workbook among or within other files. Unpack it, or give it alone",
    rb"\xd0\xcf\x11\xe0": "an old or locked Excel workbook. Save it as .xlsx without a password, or as CSV",
    rb"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive other than zip. Unpack it",
    rb"PAR1[\x00-\x1f]": "Parquet. Give --format parquet, or no format",
    rb"\s*(strict )?(di)?graph( [^\[,;\n]*)?\s*\{": "in Graphviz's format DOT. Save it as GraphML or an edge list",
    rb">>(di)?(graph|sparse)6<<": "in the format graph6 or sparse6. Save it as GraphML or an edge list",
    rb"(c( [^\n]*)?\r?\n)*p [a-z]+ \d+ \d+\s+[cena] ": "in a DIMACS format. Keep only its arcs, as src dst weight",
}
"""These are the first bytes of files that cannot be read as text, with what to tell the user."""
XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
WIDE_ENCODINGS = {  # by byte-order mark, or by the zero bytes of ASCII characters
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"[^\0]\0\0\0[^\0]": "utf-32-le",
    rb"\0\0\0[^\0]": "utf-32-be",
    rb"[^\0]\0.\0": "utf-16-le",
    rb"\0[^\0]\0.": "utf-16-be",
}


class Unreadable(Exception):
    """Says that a line cannot be read, and why. The line is counted from the start of the piece."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line = line
        self.cause = cause


@dataclass(frozen=True)
class FileRange:
    """The lines of a file that start within a range of bytes; without a range, all of them."""

    at: Location
    compression: str | None
    encoding: str
    fallback: str | None
    """The encoding of text that turns out not to be UTF-8."""
    span: tuple[int, int] | None = None

    def blocks(self, characters: int = BLOCK_CHARACTERS) -> Iterator[tuple[int, str]]:
        """Yield runs of whole lines, each ended by a line feed, with the number of the first."""
        line = 1
        errors = "surrogateescape" if self.encoding == "utf-8" else "strict"
        try:
            with self.at.open() as file, io.TextIOWrapper(self._bytes(file), self.encoding, errors) as stream:
                while block := stream.read(characters):
                    rest = "" if block.endswith("\n") else stream.readline(LONGEST_LINE)
                    if len(rest) == LONGEST_LINE:
                        raise Unreadable(line + block.count("\n"), f"it is over the limit of {LONGEST_LINE >> 20} MiB")
                    block = self._decoded(block + rest, line).removeprefix("\ufeff")
                    yield line, block if block.endswith("\n") else block + "\n"
                    line += block.count("\n")
        except (OSError, UnicodeError, pa.ArrowException) as error:
            raise Unreadable(line, f"the file is damaged or cut short at or after this line ({error})") from None

    def _bytes(self, file: pa.NativeFile) -> io.BytesIO:
        """Return a stream of the range's bytes, unpacked."""
        if self.span:
            start, end = (_line_start(file, offset) for offset in self.span)
            return io.BytesIO(file.read_at(end - start, start) if end > start else b"")
        return pa.CompressedInputStream(file, self.compression) if self.compression else file

    def _decoded(self, block: str, line: int) -> str:
        """Decode a block with the fallback encoding if it was not UTF-8. A zero byte is refused."""
        if (zero := block.find("\0")) >= 0:
            raise Unreadable(line + block.count("\n", 0, zero), "it holds a zero byte; the file is damaged or not text")
        if block.isascii() or not re.search("[\udc80-\udcff]", block):  # these stand for bytes that were not UTF-8
            return block
        data = block.encode("utf-8", "surrogateescape")
        try:
            return data.decode(self.fallback or "utf-8")
        except UnicodeDecodeError as error:
            cause = (
                f"the byte 0x{data[error.start]:02X} is not {self.fallback or 'UTF-8'} text; name the file's encoding, "
                "as with --encoding cp1252 for Western European Windows, or save it as UTF-8"
            )
            raise Unreadable(line + data.count(b"\n", 0, error.start), cause) from None


@dataclass(frozen=True)
class TextFile:
    """A text file with its encoding, its compression and its first lines, which are called its head."""

    whole: FileRange
    name: str
    size: int
    head: list[str]
    splittable: bool
    complete: bool
    """The head is the whole file."""
    notes: tuple[str, ...] = ()
    unshortened: FileRange | None = None
    """The real file, if `whole` is only its head, for a preview."""

    @classmethod
    def open(cls, at: Location, name: str, encoding: str | None, probe: int = PROBED_BYTES) -> "TextFile":
        """Look at the start of a file.

        `encoding` counts only for text that is not Unicode. Without it, the first `probe` bytes give a guess.
        """
        try:
            with at.open() as file:
                size = file.size()
                start = file.read(HEAD_CHARACTERS)
                compression = _meaning_of_start(start, COMPRESSIONS)
                file.seek(0)
                stream = pa.CompressedInputStream(file, compression) if compression else file
                start = stream.read(SIGNATURE_BYTES) if compression else start
                probed = b"" if encoding else _whole_lines(stream, start if compression else b"", probe)
        except (OSError, pa.ArrowException) as error:
            raise HyperACLError(f"Cannot read {name}: {error}") from None
        if foreign := _meaning_of_start(start, FOREIGN):
            raise HyperACLError(f"{name} is {foreign}.")
        wide, fallback = _encodings(start, encoding or _declared_by_xml(start))
        notes: tuple[str, ...] = ()
        if not wide and not fallback and b"\0" not in start and (guessed := code_pages.guess(probed, name)):
            fallback, line = guessed
            notes = (
                f"{name} is not Unicode, so it is read as {fallback}, which gives {line[:60]!r}. "
                "If that looks wrong, name its code page with --encoding.",
            )
        whole = FileRange(at, compression, wide or "utf-8", fallback)
        with readable(name), contextlib.closing(whole.blocks(HEAD_CHARACTERS)) as blocks:  # type: ignore[type-var]
            text = next(blocks, (1, ""))[1]
        head = text.split("\n")[:-1]
        complete = len(text) < HEAD_CHARACTERS // 2
        splittable = not compression and not wide and b"\n" in start and not isinstance(at, Member)
        return cls(whole, name, size, head, splittable, complete, notes)

    def previewed(self) -> "TextFile":
        """Return the file cut down to its head, without a last row that ends within quotes."""
        if self.complete:
            return self
        is_within = list(itertools.accumulate((has_odd_quotes(line) for line in self.head), operator.xor))
        end = max((number for number, within in enumerate(is_within, 1) if not within), default=len(self.head))
        held = MemoryFile(self.whole.at.text, "\n".join(self.head[:end]).encode())
        return replace(
            self,
            whole=replace(self.whole, at=held, compression=None, encoding="utf-8"),
            splittable=False,
            unshortened=self.whole,
        )

    @property
    def shortened(self) -> bool:
        """Whether only the head is read."""
        return self.unshortened is not None

    @property
    def max_lines(self) -> int:
        """The most lines that the file can hold, if each has one character and a line end."""
        compression = (self.unshortened or self.whole).compression
        return (self.size + 1) * MAX_PACKING.get(compression, MAX_OTHER_PACKING) // 2


def _declared_by_xml(start: bytes) -> str | None:
    """Return the encoding that an XML file declares, unless that is Unicode or unknown."""
    declared = XML_ENCODING.match(start)
    if declared and not declared[1].lower().startswith(b"utf"):
        with contextlib.suppress(HyperACLError):
            return _codec(declared[1].decode())
    return None


def _encodings(start: bytes, named: str | None) -> tuple[str | None, str | None]:
    """Return a file's encoding if that is UTF-16 or UTF-32, and the one for text that turns out not to be UTF-8."""
    fallback = _codec(named)
    wide = _meaning_of_start(start, WIDE_ENCODINGS)
    if not fallback or not fallback.startswith(("utf-16", "utf-32")):
        return wide, fallback
    if not wide and b"\0" in start:  # the option serves all files of a run, and one without a zero byte is not wide
        wide = fallback
    return wide, None


def has_odd_quotes(line: str) -> bool:
    """Return whether a line may open or close a quoted field that spans lines."""
    return line.count('"') % 2 == 1


@contextlib.contextmanager
def readable(name: str) -> Iterator[None]:
    """Report an unreadable line of a file that this process reads from its start."""
    try:
        yield
    except Unreadable as error:
        raise HyperACLError(f"{name}, line {error.line}: {error.cause}.") from None


def _whole_lines(stream: pa.NativeFile, data: bytes, most: int) -> bytes:
    """Return `data` and about `most` more bytes of the stream, up to the end of a line."""
    parts = [data]
    with contextlib.suppress(OSError, pa.ArrowException):  # the scan reports the damage, with its line
        for _ in range(most // HEAD_CHARACTERS + 1):
            parts.append(stream.read(HEAD_CHARACTERS))
            if not parts[-1]:
                return b"".join(parts)
    data = b"".join(parts)
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r"), 0)]


def _meaning_of_start(start: bytes, marks: dict[bytes, str]) -> str | None:
    """Return the meaning of the first pattern that matches a file's first bytes."""
    return next((meaning for mark, meaning in marks.items() if re.match(mark, start, re.DOTALL)), None)


def _codec(encoding: str | None) -> str | None:
    """Return Python's name for a text encoding, or refuse an unknown one."""
    if not encoding:
        return encoding
    try:
        "a".encode(encoding)  # this also refuses codecs such as base64, which are not for text
        return codecs.lookup(encoding).name
    except LookupError:
        raise HyperACLError(f"Unknown --encoding {encoding!r}. Examples: cp1252, latin-1, shift_jis.") from None


def _line_start(file: pa.NativeFile, offset: int) -> int:
    """Return the first offset from `offset` on at which a line starts, or the file ends."""
    while 0 < offset < file.size():
        data = file.read_at(min(2**16, file.size() - offset + 1), offset - 1)
        if (found := data.find(b"\n")) >= 0:
            return int(offset + found)
        offset += len(data)
    return int(min(offset, file.size()))
