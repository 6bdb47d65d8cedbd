"""Calls to the daemon."""

import numbers
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from jeepney import DBusAddress, DBusErrorResponse, new_method_call
from jeepney.io.blocking import open_dbus_connection
from jeepney.wrappers import unwrap_msg

CAMERA = "org.bayerd1.Camera"
_CAMERAS = "/org/bayerd1/cameras/"
# The wait that libdbus and sd-bus allow a call.
_PATIENCE_S = 25

Value = bool | int | float | str


class Error(Exception):
    """The daemon cannot be reached, has refused, or has ended the stream."""


class Connection:
    """One thread's connection to "system", "user" or a D-Bus address."""

    def __init__(self, bus: str) -> None:
        address = {"system": "SYSTEM", "user": "SESSION"}.get(bus, bus)
        try:
            self._bus = open_dbus_connection(address, True, _PATIENCE_S)
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            raise Error(
                f"cannot reach the bus {bus!r} ({error}); "
                'give "system", "user" or the address of a bus that is running'
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._bus.close()

    def camera_ids(self) -> list[str]:
        method = "org.freedesktop.DBus.ObjectManager.GetManagedObjects"
        (paths,) = self._call("/org/bayerd1", method, None, ())
        return sorted(
            path.removeprefix(_CAMERAS) for path in paths if path.startswith(_CAMERAS)
        )

    def find(self, camera: str | None) -> str:
        """The id of the camera that is meant."""
        ids = self.camera_ids()
        if camera is None and len(ids) == 1:
            return ids[0]
        if camera is None or camera not in ids:
            known = ", ".join(ids) or "it has none"
            raise Error(f"name one of bayerd's cameras: {known}")
        return camera

    def call(
        self, camera: str, method: str, signature: str | None = None, *arguments: object
    ) -> Any:
        """Takes the method's name with its interface, and gives all that it returns."""
        return self._call(_CAMERAS + camera, method, signature, arguments)

    def _call(
        self, path: str, method: str, signature: str | None, body: tuple[object, ...]
    ) -> Any:
        interface, _, member = method.rpartition(".")
        target = DBusAddress(path, "org.bayerd1", interface)
        message = new_method_call(target, member, signature, body)
        try:
            return unwrap_msg(
                self._bus.send_and_get_reply(message, timeout=_PATIENCE_S)
            )
        except DBusErrorResponse as error:
            if error.name.endswith(".ServiceUnknown"):
                raise Error(
                    "bayerd is not running on this bus; start it, "
                    'or give bus="user" if it runs with --user'
                ) from None
            raise Error(": ".join([error.name, *map(str, error.data)])) from None
        except OSError as error:
            raise Error(f"bayerd does not answer ({error!r}); see its log") from None


def pack(values: Mapping[str, object]) -> dict[str, tuple[str, Value]]:
    """Makes an a{sv}. NumPy's numbers will do as well as Python's."""
    return {name: _variant(name, value) for name, value in values.items()}


def unpack(variants: Mapping[str, tuple[str, Any]]) -> dict[str, Any]:
    return {name: value for name, (_, value) in variants.items()}


def _variant(name: str, value: object) -> tuple[str, Value]:
    if isinstance(value, bool | np.bool_):
        return "b", bool(value)
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return "x", int(value)
    if isinstance(value, numbers.Real):
        return "d", float(value)
    if isinstance(value, str) and "\0" not in value:
        return "s", value
    raise Error(f"`{name}` cannot be {value!r:.40}; give a number, text, True or False")
