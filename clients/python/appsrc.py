#!/usr/bin/python3
"""Feeds a camera's frames to a GStreamer pipeline through an appsrc.

appsrc.py system 1 'pngenc ! filesink location=picture.png'
appsrc.py user 0 'videoconvert ! autovideosink' front 640x360
"""

import argparse
import re
import sys
from typing import Any

import bayerd
import gi

gi.require_version("Gst", "1.0")
from gi.repository import GLib, Gst


def push_frame(source: Any, _bytes: int, stream: bayerd.Stream, rate: str) -> None:
    """One frame for each request keeps appsrc's queue at one. The daemon drops the excess."""
    start_ns = source.get_base_time()
    try:
        frame = next(
            frame for frame in stream if frame.record["timestamp_ns"] >= start_ns
        )
    except bayerd.Error as error:
        source.post_message(Gst.Message.new_error(source, GLib.Error(str(error)), ""))
        return
    record = frame.record
    # The rows of `rgb` have GStreamer's default stride. Any frame may have a new size.
    source.props.caps = Gst.Caps.from_string(
        f"video/x-raw,format=RGB,width={record['width']},height={record['height']},"
        f"framerate={rate},pixel-aspect-ratio=1/1"
    )
    # PyGObject cannot lend memory to a buffer, so this copies.
    buffer = Gst.Buffer.new_wrapped(frame.data.tobytes())
    buffer.pts = record["timestamp_ns"] - start_ns
    buffer.duration = round(record["frame_time_us"] * Gst.USECOND)
    source.emit("push-buffer", buffer)


def play(stream: bayerd.Stream, count: int, rest: str) -> None:
    records = (frame.record for frame in stream)
    frame_time_us = next(
        r["frame_time_us"] for r in records if r["ae_state"] != "searching"
    )
    records.close()

    Gst.init(None)
    pipeline = Gst.parse_launch(f"appsrc name=camera is-live=true format=time ! {rest}")
    # Frames are stamped on CLOCK_MONOTONIC, which is what the system clock reads.
    pipeline.use_clock(Gst.SystemClock.obtain())
    source = pipeline.get_by_name("camera")
    source.props.min_latency = round(frame_time_us * Gst.USECOND)
    source.props.num_buffers = count or -1
    source.connect("need-data", push_frame, stream, f"{round(1e8 / frame_time_us)}/100")

    pipeline.set_state(Gst.State.PLAYING)
    endings = Gst.MessageType.EOS | Gst.MessageType.ERROR
    # Waiting in short spells lets Python see Ctrl-C.
    while not (
        ending := pipeline.get_bus().timed_pop_filtered(Gst.SECOND // 4, endings)
    ):
        pass
    pipeline.set_state(Gst.State.NULL)
    if ending.type == Gst.MessageType.ERROR:
        raise ending.parse_error().gerror


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Feeds a camera's frames to a pipeline."
    )
    parser.add_argument("bus", help="system, user or a D-Bus address")
    parser.add_argument("frames", type=int, help="0 is no end")
    parser.add_argument("pipeline", help="what follows the appsrc")
    parser.add_argument("camera", nargs="?", help="needed if there are several")
    parser.add_argument("size", nargs="?", help="such as 640x360")
    args = parser.parse_args()
    if not args.size and re.fullmatch(r"\d+x\d+", args.camera or ""):
        args.camera, args.size = None, args.camera
    try:
        play(
            bayerd.Stream(args.camera, bus=args.bus, format="rgb", size=args.size),
            args.frames,
            args.pipeline,
        )
    except bayerd.Error as error:
        sys.exit(f"appsrc: {error}")
    except GLib.Error as error:
        sys.exit(f"appsrc: {error.message}")


if __name__ == "__main__":
    main()
