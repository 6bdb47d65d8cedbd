"""The cameras of the bayerd daemon, with frames as NumPy arrays that are not copies.

camera = bayerd.Camera()
camera.set(exposure_us="5ms")
with camera.stream(format="rgb", size=(640, 360)) as stream:
    for frame in stream:
        print(frame.pixels.mean(), frame.record["exposure_us"])
"""

from ._bus import Error
from ._camera import Camera, cameras
from ._stream import Format, Frame, Stream

__all__ = ["Camera", "Error", "Format", "Frame", "Stream", "cameras"]
