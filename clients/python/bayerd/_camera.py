"""Controls and stills."""

import time
from collections.abc import Mapping
from typing import Any

from ._bus import CAMERA, Connection, Error, Value, pack, unpack
from ._stream import Crop, Format, Frame, Mode, Size, Stream

# Far more than the exposure loop needs to settle.
_MOST_FRAMES_TO_WAIT = 250


class Camera:
    """One camera. `id` may be left out when there is only one.

    `bus` is "system", "user" or a D-Bus address. A camera holds no connection, so any
    thread or process may use it, and it outlasts a restart of the daemon.
    """

    def __init__(self, id: str | None = None, *, bus: str = "system") -> None:
        with Connection(bus) as connection:
            self.id, self.bus = connection.find(id), bus

    def __repr__(self) -> str:
        return f"Camera({self.id!r}, bus={self.bus!r})"

    def info(self) -> dict[str, Any]:
        """The D-Bus properties, such as Model, State, Width and Height."""
        method = "org.freedesktop.DBus.Properties.GetAll"
        return unpack(self._call(method, "s", CAMERA)[0])

    def describe(self) -> dict[str, dict[str, Any]]:
        """Each control's type, range or choices, default and help, by its name."""
        entries = map(unpack, self._call(f"{CAMERA}.ListControls")[0])
        return {entry["name"]: entry for entry in entries}

    def get(self) -> dict[str, Value]:
        """The settings. A control that a loop steers reads 0."""
        return unpack(self._call(f"{CAMERA}.GetControls")[0])

    def set(
        self, controls: Mapping[str, Value] | None = None, /, **more: Value
    ) -> dict[str, Value]:
        """Sets all of the controls or none, and gives what the chip achieved."""
        return unpack(self._set({**(controls or {}), **more})[1])

    def reset(self) -> None:
        """Forgets the controls that were set at run time."""
        self._call(f"{CAMERA}.Reset")

    def trigger(self) -> None:
        """Takes a frame, on a chip in a single-shot mode."""
        self._call(f"{CAMERA}.Trigger")

    def stream(
        self,
        format: Format = "rgb",
        *,
        size: Size | None = None,
        crop: Crop | None = None,
        quality: int | None = None,
        mode: Mode = "every",
        depth: int = 4,
        max_rate: float = 0,
        writable: bool = False,
    ) -> Stream:
        """Opens a `Stream`."""
        return Stream(
            self.id,
            bus=self.bus,
            format=format,
            size=size,
            crop=crop,
            quality=quality,
            mode=mode,
            depth=depth,
            max_rate=max_rate,
            writable=writable,
        )

    def still(
        self,
        format: Format = "rgb",
        *,
        size: Size | None = None,
        crop: Crop | None = None,
        quality: int | None = None,
    ) -> Frame:
        """A copy of the first new frame that has all settings, and a settled exposure."""
        asked_ns, request = time.monotonic_ns(), self._set({})[0]
        with self.stream(format, size=size, crop=crop, quality=quality, depth=2) as own:
            for _ in range(_MOST_FRAMES_TO_WAIT):
                frame = next(own)
                is_new = frame.record["exposure_began_ns"] >= asked_ns
                if is_new and _is_settled(frame.record, request):
                    return frame.copy()
        raise Error(
            f"the exposure has not settled in {_MOST_FRAMES_TO_WAIT} frames; "
            "pin it with set(ae=False)"
        )

    def _set(self, controls: Mapping[str, Value]) -> Any:
        return self._call(f"{CAMERA}.SetControls", "a{sv}", pack(controls))

    def _call(
        self, method: str, signature: str | None = None, *arguments: object
    ) -> Any:
        with Connection(self.bus) as connection:
            return connection.call(self.id, method, signature, *arguments)


def cameras(bus: str = "system") -> list[Camera]:
    """All of the daemon's cameras."""
    with Connection(bus) as connection:
        return [Camera(id, bus=bus) for id in connection.camera_ids()]


def _is_settled(record: Mapping[str, Any], request: int) -> bool:
    # An exposure of 0 will never be known.
    is_known = not record["uncertain"] or record["exposure_us"] == 0
    is_resting = record["ae_state"] != "searching" and "bracket" not in record
    return bool(record["request"] >= request and is_known and is_resting)
