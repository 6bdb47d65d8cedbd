"""Checks the Python package against the camera of support.rs. The argument names the check."""

import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import bayerd
import cv2
import numpy as np


def refusal(call, *args, **options):
    try:
        call(*args, **options)
    except bayerd.Error as error:
        return str(error)
    raise AssertionError("it was not refused")


def controls():
    (camera,) = bayerd.cameras()
    assert (camera.id, camera.info()["Width"]) == ("front", 126)
    assert "50hz" in camera.describe()["flicker"]["choices"]
    achieved = camera.set({"sim.light": 2}, exposure_us="5ms", gain=np.float32(2))
    assert abs(achieved["exposure_us"] - 5000) < 50 and camera.get()["sim.light"] == 2

    still = camera.still(crop=(63, 0, 60, 40), size=(30, 0))
    assert still.record["exposure_us"] == achieved["exposure_us"]
    assert still.pixels.shape == (20, 30, 3) and still.pixels.flags.writeable
    assert still.pixels.mean(axis=(0, 1)).argmax() == 1
    camera.reset()
    jpeg = camera.still("jpeg", quality=70)
    assert jpeg.record["ae_state"] == "settled"
    assert cv2.imdecode(jpeg.data, cv2.IMREAD_COLOR).shape == (96, 126, 3)

    assert "did you mean `gain`?" in refusal(camera.set, gian=2)
    assert "give a number" in refusal(camera.set, gain=[2])
    assert "WxH" in refusal(camera.stream, size=(640,))
    assert "front" in refusal(bayerd.Camera, "back")
    for bus in ["car", "unix:path=no-such-socket"]:
        assert '"system", "user"' in refusal(bayerd.Camera, bus=bus)


def drawing():
    camera = bayerd.Camera()
    camera.set({"kac00401.mode": "snapshot"}, exposure_us="10ms", gain=1)
    streams = [camera.stream("bgrx", writable=own) for own in (False, False, True)]
    camera.trigger()
    bystander, marked, writable = (next(stream).pixels for stream in streams)
    before = bystander.copy()
    # Debian's OpenCV ignores the read-only mark.
    for pixels in marked, writable:
        cv2.circle(pixels, (60, 48), 20, (1, 2, 3, 4), -1)
        assert tuple(pixels[48, 60]) == (1, 2, 3, 4)
    writable[:] = 0
    assert (bystander == before).all() and before[48, 60, 3] == 255


def shape_of(frame):
    return frame.pixels.shape


def leave_alone(stream, frames):
    frames.clear()
    assert "one process" in refusal(next, stream)
    stream.close()


def concurrency():
    camera = bayerd.Camera()
    with camera.stream(depth=8) as stream, ThreadPoolExecutor(4) as threads:
        numbers = set(threads.map(lambda _: next(stream).record["sequence"], range(20)))
        assert len(numbers) == 20
        assert all(threads.map(lambda ev: camera.set(ev=ev / 10), range(10)))

    with camera.stream() as stream:
        frames = [next(stream)]
        child = multiprocessing.get_context("fork").Process(
            target=leave_alone, args=(stream, frames)
        )
        child.start()
        child.join()
        assert child.exitcode == 0
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            assert pool.apply(shape_of, frames) == (96, 126, 3)
            assert shape_of(pool.apply(camera.still)) == (96, 126, 3)
        frames.clear()
        # Had the child released the frame as well, the daemon would end the stream.
        assert len({next(stream).record["sequence"] for _ in range(10)}) == 10

    camera.set({"kac00401.mode": "snapshot"})
    stream, has_read = camera.stream(), threading.Event()
    with ThreadPoolExecutor(1) as thread:
        reader = thread.submit(lambda: [has_read.set() for _ in stream])
        camera.trigger()
        has_read.wait()
        stream.close()
        assert reader.result()


if __name__ == "__main__":
    globals()[sys.argv[1]]()
