"""Checks bayersrc from an application's side. The argument names the check."""

import itertools
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstBase", "1.0")
from gi.repository import Gst, GstBase

Gst.init(None)


class Player:
    def __init__(self, source, clock=None):
        sink = "appsink name=sink sync=false max-buffers=1"
        self.pipeline = Gst.parse_launch(f"bayersrc name=source {source} ! {sink}")
        self.source = self.pipeline.get_by_name("source")
        self.sink = self.pipeline.get_by_name("sink")
        if clock:
            self.pipeline.use_clock(clock)
        self.pipeline.set_state(Gst.State.PLAYING)

    def pull(self):
        sample = self.sink.emit("try-pull-sample", 100 * Gst.SECOND)
        assert sample, (
            self.pipeline.get_bus().pop_filtered(Gst.MessageType.ERROR).parse_error()
        )
        return sample

    def until(self, wanted):
        return next(sample for sample in iter(self.pull, None) if wanted(sample))

    def warning(self):
        """Takes frames, so that the element goes on, until it posts a warning."""
        while not (
            message := self.pipeline.get_bus().pop_filtered(Gst.MessageType.WARNING)
        ):
            self.sink.emit("try-pull-sample", Gst.SECOND // 50)
        return message.parse_warning().gerror.message

    def stop(self):
        self.pipeline.set_state(Gst.State.NULL)


def record(sample, key):
    return (
        sample.get_buffer()
        .get_custom_meta("BayerdRecordMeta")
        .get_structure()
        .get_value(key)
    )


def caps(sample):
    return sample.get_caps().get_structure(0)


def is_lent(sample):
    return bool(
        sample.get_buffer().peek_memory(0).mini_object.flags & Gst.MemoryFlags.READONLY
    )


def buffers():
    player = Player('controls="exposure_us=5ms, gain=1"')
    held = [player.pull() for _ in range(40)]
    for sample in held:
        buffer = sample.get_buffer()
        assert abs(record(sample, "exposure_us") - 5000) < 50
        assert buffer.offset == record(sample, "sequence")
        assert buffer.pts + player.pipeline.get_base_time() == record(
            sample, "timestamp_ns"
        )
        assert abs(buffer.duration - 20e6) < 1e5
    assert [is_lent(sample) for sample in held] == [True] * 6 + [False] * 34
    held.clear()
    player.until(is_lent)

    query = Gst.Query.new_latency()
    assert player.source.query(query)
    live, least, most = query.parse_latency()
    assert live and abs(least - 20e6) < 1e5 and most > least
    player.stop()

    converted = Player(
        "! video/x-raw,format=RGB ! videoconvert ! video/x-raw,format=Y444"
    )
    assert record(converted.pull(), "format") == "rgb"
    converted.stop()


def changes():
    slow = Player("! video/x-raw,framerate=10/1")
    times = [slow.pull().get_buffer().pts for _ in range(6)]
    assert times[-1] - times[0] > 380 * Gst.MSECOND, times
    slow.stop()

    player = Player("! video/x-bayer")
    first = player.pull()
    assert tuple(caps(first).get_fraction("framerate")[1:]) == (50, 1)
    player.source.props.controls = "window=64x48+313+192 frame_rate=20"
    sample = player.until(lambda sample: caps(sample).get_value("width") == 64)
    assert sample.get_buffer().get_size() == 64 * 48
    assert caps(sample).get_value("format") == record(sample, "raw_format")[:4]
    player.until(lambda sample: record(sample, "frame_time_us") > 49_000)
    query = Gst.Query.new_latency()
    assert player.source.query(query) and query.parse_latency()[1] > 49 * Gst.MSECOND

    player.source.props.controls = "gian=2"
    assert "did you mean `gain`?" in player.warning()
    player.pull()
    player.stop()


def sizes():
    for wanted, size in [
        ("video/x-raw,width=640,height=480", (640, 480)),
        ("video/x-raw,format=I420,width=64", (64, 48)),
        ("video/x-raw,height=192", (252, 192)),
        ("video/x-raw,width=[8,42]", (42, 32)),
        ("video/x-raw,width=[8,4000]", (126, 96)),
    ]:
        player = Player(f"! {wanted}")
        sample = player.pull()
        assert (caps(sample).get_value("width"), record(sample, "height")) == size
        assert (record(sample, "width"), caps(sample).get_value("height")) == size
        player.stop()

    # Caps that are fixed outlast a change of window, and open ones follow it.
    fixed, free = Player("! video/x-raw,width=126,height=96"), Player("")
    fixed.pull()
    free.source.props.controls = "window=64x48+312+192 rotation=90"
    turned = free.until(lambda sample: caps(sample).get_value("width") == 48)
    later = record(turned, "sequence")
    sample = fixed.until(lambda sample: record(sample, "sequence") > later)
    assert sample.get_buffer().get_size() == 126 * 96 * 4
    mosaic = Player("! video/x-bayer,width=64,height=48")
    assert record(mosaic.pull(), "orientation") == 6
    for player in fixed, free, mosaic:
        player.stop()


def dark():
    controls = "frame_rate=auto ae_max_exposure_us=200ms sim.light=0.002"
    first = Player(f'controls="{controls}"')
    first.until(lambda sample: record(sample, "frame_time_us") > 100_000)
    player = Player("! video/x-raw,framerate=30/1")
    assert tuple(caps(player.pull()).get_fraction("framerate")[1:]) == (30, 1)
    player.stop()
    first.stop()


def opencv():
    import cv2

    capture = cv2.VideoCapture("bayersrc ! videoconvert ! appsink", cv2.CAP_GSTREAMER)
    _, picture = capture.read()
    assert cv2.imwrite("opencv.png", picture)
    capture.release()


def odd_sinks():
    """As PipeWire's: a clock that stands at 0, and a pool that must not be used."""
    clock = Gst.SystemClock()
    clock.set_calibration(clock.get_internal_time(), 0, 0, 1)
    clock.props.clock_type = Gst.ClockType.REALTIME
    assert clock.get_time() == 0
    player = Player("", clock)
    times = [player.pull().get_buffer().pts for _ in range(5)]
    assert times == sorted(set(times))
    player.stop()

    # Behind a size that it must change, videoscale offers a pool.
    player = Player("! video/x-raw,width=126 ! videoscale ! video/x-raw,width=64")
    player.pull()
    assert GstBase.BaseSrc.get_buffer_pool(player.source) is None
    player.stop()


def states():
    # Its time is decades from the monotonic clock's.
    clock = Gst.SystemClock(clock_type=Gst.ClockType.REALTIME)
    player = Player("", clock)
    times = []
    for _ in range(2):
        player.pipeline.set_state(Gst.State.PLAYING)
        times += [player.pull().get_buffer().pts for _ in range(5)]
        assert times[-1] < clock.get_time() - player.pipeline.get_base_time()
        player.pipeline.set_state(Gst.State.PAUSED)
    assert all(a < b for a, b in itertools.pairwise(times)), times
    player.stop()

    waiting = Player("controls=kac00401.mode=snapshot")
    assert not waiting.sink.emit("try-pull-sample", Gst.SECOND // 5)
    waiting.stop()


def restarts():
    provider = Gst.DeviceProviderFactory.get_by_name("bayerdeviceprovider")
    (probed,) = provider.get_devices()
    assert probed.get_display_name() == "front (kac00401)" and probed.has_classes(
        "Video/Source"
    )
    assert probed.get_caps().get_structure(0).get_value("width") == 126
    assert probed.create_element(None).props.camera == "front"
    provider.start()
    assert len(provider.get_devices()) == 1

    player = Player("camera=front controls=exposure_us=2ms")
    before = player.pull().get_buffer().pts
    print("playing")
    assert "waiting for the camera" in player.warning()
    warned = player.source.get_current_running_time()
    sample = player.until(lambda sample: sample.get_buffer().pts > warned)
    assert warned > before and abs(record(sample, "exposure_us") - 2000) < 50
    news = provider.get_bus()

    def await_devices(count):
        while len(provider.get_devices()) != count:
            news.timed_pop(Gst.CLOCK_TIME_NONE)

    await_devices(1)
    while news.pop():
        pass

    # The stream and the list of devices both outlast the bus.
    print("playing")
    input()
    player.source.props.controls = "exposure_us=3ms"
    player.until(lambda sample: record(sample, "exposure_us") > 2900)
    news.timed_pop_filtered(Gst.CLOCK_TIME_NONE, Gst.MessageType.DEVICE_ADDED)
    print("playing")
    await_devices(0)
    player.stop()


globals()[sys.argv[1]]()
