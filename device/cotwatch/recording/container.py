"""Walks an MCAP file from its start.

The mcap library (as of 1.6) cannot do this. Its seeking reader needs the index at the file's end, which is
missing after a power cut. Its stream reader reads every chunk, so a report would read a night's frames too.
Both unpack a chunk to any size that it claims.
"""

import io
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Metadata
from mcap.writer import MCAP0_MAGIC

from cotwatch.importers.limits import LARGEST_FRAME_BYTES

_RECORD = struct.Struct("<BQ")  # opcode and length
_CHUNK = struct.Struct("<16xQII")  # unpacked size, CRC, and the length of the compression's name
_LENGTH = struct.Struct("<Q")
_MESSAGE = struct.Struct("<H20x")  # channel
_LARGEST_RECORD_BYTES = LARGEST_FRAME_BYTES + 10_000_000


class CutShortError(Exception):
    """The file stops before its end, as after a power cut."""


class _Record(NamedTuple):
    opcode: int
    offset: int
    length: int


class Container:
    """Contents that make no sense raise `ValueError`, or an error of struct or mcap."""

    def __init__(self, file: BinaryIO) -> None:
        self.progress = 0.0
        self._file = file
        self._size = os.fstat(file.fileno()).st_size
        self._topics: dict[int, str] = {}
        if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
            raise ValueError("it does not start as an MCAP file does")

    def metadata(self, name: str) -> dict[str, str] | None:
        for record in self._records(len(MCAP0_MAGIC)):
            if record.opcode == Opcode.METADATA:
                found = Metadata.read(_stream(self._read(record)))
                if found.name == name:
                    return dict(found.metadata)
        return None

    def messages(self, wanted: Callable[[str], bool]) -> Iterator[tuple[str, bytes]]:
        """Topics and data, in the file's order."""
        for record in self._records(len(MCAP0_MAGIC)):
            self.progress = record.offset / self._size
            if record.opcode == Opcode.CHUNK and not self._may_skip(record, wanted):
                yield from self._within(self._unpacked(record), wanted)
            elif record.opcode in (Opcode.CHANNEL, Opcode.MESSAGE):
                yield from self._within(
                    _RECORD.pack(record.opcode, record.length) + self._read(record), wanted
                )

    def _records(self, offset: int) -> Iterator[_Record]:
        while len(head := self._read_at(offset, _RECORD.size)) == _RECORD.size:
            opcode, length = _RECORD.unpack(head)
            offset += _RECORD.size + length
            if opcode == Opcode.DATA_END:
                return
            if not opcode or offset > self._size:  # a power cut can leave zeros
                break
            yield _Record(opcode, offset - length, length)
        raise CutShortError

    def _read(self, record: _Record) -> bytes:
        if record.length > _LARGEST_RECORD_BYTES:
            raise ValueError(f"it claims a record of {record.length} bytes")
        return self._read_at(record.offset, record.length)

    def _read_at(self, offset: int, length: int) -> bytes:
        self._file.seek(offset)  # Windows has no `pread`
        return self._file.read(length)

    def _may_skip(self, chunk: _Record, wanted: Callable[[str], bool]) -> bool:
        """Whether it has no wanted topic, by the indexes that follow it: one for each of its channels."""
        topics = []
        try:
            for record in self._records(chunk.offset + chunk.length):
                if record.opcode != Opcode.MESSAGE_INDEX:
                    break
                topics.append(
                    self._topics.get(int.from_bytes(self._read(record._replace(length=2)), "little"))
                )
        except CutShortError:
            return False
        return bool(topics) and not any(topic is None or wanted(topic) for topic in topics)

    def _unpacked(self, chunk: _Record) -> bytes:
        try:
            return _contents(self._read(chunk))
        except (ValueError, struct.error, zstandard.ZstdError) as error:
            next(self._records(chunk.offset + chunk.length), None)  # a last chunk may be half written
            raise ValueError(f"the chunk at byte {chunk.offset}: {error}") from error

    def _within(self, data: bytes, wanted: Callable[[str], bool]) -> Iterator[tuple[str, bytes]]:
        end = 0
        while end < len(data):
            opcode, length = _RECORD.unpack_from(data, end)
            start, end = end + _RECORD.size, end + _RECORD.size + length
            if opcode == Opcode.MESSAGE:
                topic = self._topics[_MESSAGE.unpack_from(data, start)[0]]
                if wanted(topic):
                    yield topic, data[start + _MESSAGE.size : end]
            elif opcode == Opcode.CHANNEL:
                channel = Channel.read(_stream(data[start:end]))
                self._topics[channel.id] = channel.topic


def _contents(chunk: bytes) -> bytes:
    size, crc, name_length = _CHUNK.unpack_from(chunk)
    start = _CHUNK.size + name_length
    compression, (length,) = chunk[_CHUNK.size : start], _LENGTH.unpack_from(chunk, start)
    data = chunk[start + _LENGTH.size :][:length]
    if size > _LARGEST_RECORD_BYTES or compression not in (b"", b"zstd"):
        raise ValueError("it is too large, or not compressed with zstd")
    if compression:
        data = zstandard.ZstdDecompressor().stream_reader(data).read(size)
    if len(data) != size or crc not in (0, zlib.crc32(data)):
        raise ValueError("it fails its checksum")
    return data


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(data))
