"""The frame protocol."""

import contextlib
import json
import mmap
import os
import socket
import struct
import threading
import warnings
import weakref
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ._bus import CAMERA, Connection, Error, pack

Format = Literal["raw", "bayer8", "gray8", "rgb", "bgrx", "nv12", "i420", "jpeg"]
Mode = Literal["every", "newest"]
Size = str | tuple[int, int]
"""Either "WxH" or (width, height)."""
Crop = str | tuple[int, int, int, int]
"""Either "WxH+X+Y" or (x, y, width, height)."""

_HEADER = struct.Struct("<6xHIIQ")
_REQUEST = struct.Struct("<QQ")
_FRAME, _END = 1, 2
_RELEASE, _NEXT = 1, 2


@dataclass(frozen=True)
class Frame:
    """A frame in the daemon's memory. It goes back when the last array that views it has gone."""

    record: dict[str, Any]
    data: NDArray[np.uint8]
    """All of its bytes, with the padding of rows and with every plane; or a JPEG file."""

    @property
    def pixels(self) -> NDArray[Any]:
        """Rows by columns, and by channels for rgb and bgrx. For nv12 and i420, the luma."""
        record = self.record
        if record["format"] == "jpeg":
            raise Error("a jpeg frame has no pixels; its file is in `data`")
        shape, stride = (record["height"], record["width"]), record["stride"]
        if channels := {"rgb": 3, "bgrx": 4}.get(record["format"]):
            return np.ndarray(
                (*shape, channels), "u1", self.data, 0, (stride, channels, 1)
            )
        size = stride // record["width"] if record["format"] == "raw" else 1
        return np.ndarray(shape, f"<u{size}", self.data, 0, (stride, size))

    def copy(self) -> "Frame":
        """A frame in the program's own memory, to keep and to change."""
        return Frame(dict(self.record), self.data.copy())


class Stream:
    """An iterator over a camera's frames. `camera` may be left out when there is only one.

    `bus` is "system", "user" or a D-Bus address. The other options are those of OpenStream.
    With `writable`, the arrays may be drawn on. No other client sees that.
    """

    def __init__(
        self,
        camera: str | None = None,
        *,
        bus: str = "system",
        format: Format = "raw",
        size: Size | None = None,
        crop: Crop | None = None,
        quality: int | None = None,
        mode: Mode = "every",
        depth: int = 4,
        max_rate: float = 0,
        writable: bool = False,
    ) -> None:
        options = {
            "version": 1,
            "format": format,
            "size": _as_text(size, "{}x{}"),
            "crop": _as_text(crop, "{2}x{3}+{0}+{1}"),
            "quality": quality,
            "mode": mode,
            "depth": depth,
            "max_rate": max_rate,
        }
        given = pack({key: own for key, own in options.items() if own is not None})
        with contextlib.ExitStack() as stack:
            # The daemon ends the streams of a client that leaves the bus.
            self._bus = stack.enter_context(Connection(bus))
            method = f"{CAMERA}.OpenStream"
            (fd,) = self._bus.call(self._bus.find(camera), method, "a{sv}", given)
            stack.pop_all()
        self._socket: socket.socket = fd.to_socket()
        # A forked child shares the socket, but the frames and the stream stay its parent's.
        self._owner = os.getpid()
        self._reading = threading.RLock()
        self._closed = False
        self._writable = writable
        self._mode, self._depth = mode, depth
        self._asked = False
        self._held: set[int] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the stream, and the loop of any thread that waits for a frame.

        Frames that are still held stay as they are.
        """
        self._closed = True
        if os.getpid() != self._owner:
            return
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        # Not under a reader, whose descriptor's number could then name another file.
        with self._reading:
            self._socket.close()
            self._bus.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        if os.getpid() != self._owner:
            raise Error("a stream belongs to one process; open another in this one")
        with self._reading:
            return self._read()

    def _read(self) -> Frame:
        if len(self._held) >= self._depth:
            warnings.warn(
                f"all {self._depth} frames of the stream are held, so no more will come; "
                "keep copies (frame.pixels.copy()), or raise depth",
                stacklevel=3,
            )
        if self._mode == "newest" and not self._asked:
            self._send(_NEXT, 0)
            self._asked = True
        while not self._closed:
            try:
                message, fds, _, _ = socket.recv_fds(self._socket, 4096, 1)
            except ConnectionResetError:
                continue
            except OSError:
                # A signal handler may close the stream on this very thread.
                if not self._closed:
                    raise
                break
            if self._closed and not fds:
                break
            if not message:
                raise Error("bayerd has stopped; see its log")
            kind, body_offset, size, buffer = _HEADER.unpack_from(message)
            if kind == _END:
                raise Error(f"the stream ended: {message[body_offset:].decode()}")
            if kind == _FRAME:
                self._asked = False
                return Frame(
                    json.loads(message[body_offset:]), self._map(fds[0], size, buffer)
                )
        raise StopIteration

    def _map(self, fd: int, size: int, buffer: int) -> NDArray[np.uint8]:
        try:
            # Some libraries write to read-only arrays. A page is copied only if they do.
            memory = mmap.mmap(fd, size, access=mmap.ACCESS_COPY)
        finally:
            os.close(fd)
        self._held.add(buffer)
        weakref.finalize(memory, self._release, buffer)
        view = memoryview(memory)
        return np.frombuffer(view if self._writable else view.toreadonly(), np.uint8)

    def _release(self, buffer: int) -> None:
        if os.getpid() == self._owner:
            self._held.discard(buffer)
            self._send(_RELEASE, buffer)

    def _send(self, request: int, argument: int) -> None:
        # It fails only once the stream has ended, which the next read reports with its reason.
        with contextlib.suppress(OSError):
            self._socket.send(_REQUEST.pack(request, argument), socket.MSG_NOSIGNAL)


def _as_text(given: Size | Crop | None, form: str) -> str | None:
    """What has the wrong count of numbers is left for the daemon to refuse."""
    if isinstance(given, tuple | list) and len(given) == form.count("{"):
        return form.format(*given)
    return None if given is None else str(given)
