"""Prints the tables of docs/imaging.md. Run it through `scripts/bench pixels`."""

import ctypes
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

Array = Any
Timer = Callable[[], float]

MEASURE, DATA = sys.argv[1], Path(sys.argv[2])
SIZES = [(752, 480), (1920, 1080)]
TEN_TIMES_THE_FIRST = (2376, 1520)
ROUNDS = 7
RUNS = 12
BORDER = 10
BILINEAR = cv2.COLOR_BayerGRBG2RGB
VNG = cv2.COLOR_BayerGRBG2RGB_VNG
EDGE_AWARE = cv2.COLOR_BayerGRBG2RGB_EA
EVERYTHING = "best+colour+shading+defects+denoise"
# What `measure` takes for `colour` and `denoise`: an IMX219 at a gain of 8.
MATRIX = np.array(
    [[2.223, -0.76, -0.463], [-0.683, 2.711, -1.028], [-0.261, -0.668, 1.929]]
)
GAINS, ELECTRONS, READ_NOISE = np.array([1.5, 1, 1.5]), 600, 2


def mosaic(rgb: Array) -> Array:
    """The GRBG samples of a picture."""
    samples = rgb[..., 1].copy()
    samples[0::2, 1::2] = rgb[0::2, 1::2, 0]
    samples[1::2, 0::2] = rgb[1::2, 0::2, 2]
    return samples


def scene(size: tuple[int, int], bits: int) -> Array:
    """A repeatable mosaic with shading, edges, noise and some clipped highlights."""
    random = np.random.default_rng(1)
    coarse = random.uniform(0.05, 1.1, (24, 32, 3)).astype(np.float32)
    shading = cv2.resize(coarse, size, interpolation=cv2.INTER_LINEAR)
    patches = cv2.resize(coarse[::-1], size, interpolation=cv2.INTER_NEAREST)
    light = mosaic(shading * patches) + random.normal(0.06, 0.01, size[::-1])
    codes = np.rint(light.clip(0, 1) * (2**bits - 1))
    return codes.astype(np.uint8 if bits == 8 else "<u2")


def pack_raw10(samples: Array) -> Array:
    groups = samples.reshape(-1, 4)
    low = ((groups & 3) << np.arange(0, 8, 2)).sum(axis=1, keepdims=True)
    return np.hstack([groups >> 2, low]).astype(np.uint8)


def measure(job: str, raw: str, samples: Array, *more: object) -> tuple[float, bytes]:
    height, width = samples.shape
    stored = pack_raw10(samples) if raw.endswith("10p") else samples
    command = [MEASURE, job, raw, *map(str, (width, height, *more))]
    output = subprocess.check_output(command, input=stored.tobytes())
    seconds, frame = output.split(b"\n", 1)
    return float(seconds), frame


def ours(job: str, raw: str, samples: Array, stream: str, *how: object) -> Timer:
    return lambda: measure(job, raw, samples, RUNS, stream, *how)[0]


def timed(job: Callable[[], object], runs: int = RUNS) -> Timer:
    def once() -> float:
        start = time.thread_time()
        job()
        return time.thread_time() - start

    return lambda: min(once() for _ in range(runs + 1))


def opencv(code: int, samples: Array, runs: int = RUNS) -> Timer:
    out = cv2.cvtColor(samples, code)
    return timed(lambda: cv2.cvtColor(samples, code, out), runs)


def opencv_chain(samples: Array) -> Timer:
    """Subtract, bilinear, scale, matrix and gamma, into buffers that are reused."""
    matrix = np.array([[1.6, -0.4, -0.2], [-0.3, 1.5, -0.2], [0.0, -0.5, 1.5]])
    balanced = (matrix * [1.5, 1.0, 1.25]).astype(np.float32)
    gamma = np.rint(255 * np.linspace(0, 1, 256) ** (1 / 2.2)).astype(np.uint8)
    signal = samples.copy()
    wide = cv2.cvtColor(samples, BILINEAR)
    narrow, mixed, out = (np.ones(wide.shape, np.uint8) for _ in range(3))

    def chain() -> None:
        cv2.subtract(samples, 255, signal)
        cv2.cvtColor(signal, BILINEAR, wide)
        cv2.convertScaleAbs(wide, narrow, 255 / 3840)
        cv2.transform(narrow, balanced, mixed)
        cv2.LUT(mixed, gamma, out)

    return timed(chain)


def turbojpeg(rgb: Array, quality: int, subsampling: int) -> Timer:
    """libjpeg-turbo, with the accurate transform and into a buffer that is reused."""
    library = ctypes.CDLL("libturbojpeg.so.0")
    library.tjInitCompress.restype = ctypes.c_void_p
    handle = ctypes.c_void_p(library.tjInitCompress())
    height, width = rgb.shape[:2]
    room = ctypes.create_string_buffer(8 * width * height)
    file, length = ctypes.c_void_p(ctypes.addressof(room)), ctypes.c_ulong(len(room))
    picture = (rgb.ctypes.data_as(ctypes.c_void_p), width, 0, height, 0)
    settings = (subsampling, quality, 1024 | 4096)

    def encode() -> None:
        out = (ctypes.byref(file), ctypes.byref(length))
        if library.tjCompress2(handle, *picture, *out, *settings) or room[0] != b"\xff":
            raise RuntimeError("libjpeg-turbo failed")

    return timed(encode)


def bayer2rgb(samples: Array) -> float:
    """The least time that a frame spent in the element, by GStreamer's own tracer."""
    height, width = samples.shape
    tracing = {
        "GST_TRACERS": "latency(flags=element)",
        "GST_DEBUG": "GST_TRACER:7",
        "GST_DEBUG_NO_COLOR": "1",
    }
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        pipeline = (
            f"multifilesrc location={file.name} num-buffers={RUNS + 1} "
            f"! video/x-bayer,format=grbg,width={width},height={height},framerate=30/1 "
            "! bayer2rgb name=peer ! video/x-raw,format=BGRx "
            "! fakesink enable-last-sample=false"
        )
        command = ["gst-launch-1.0", "-q", *pipeline.split()]
        log = subprocess.check_output(
            command, env=os.environ | tracing, stderr=subprocess.STDOUT, text=True
        )
    times = re.findall(r"element=\(string\)peer,.*? time=\(guint64\)(\d+)", log)
    return min(map(int, times)) / 1e9


def interleaved(*timers: Timer) -> list[float]:
    """The median round of each, taking turns so that all meet the same disturbances.

    Not the best round: a virtual machine's CPU clock now and then reads too little.
    """
    rounds = [[timer() for timer in timers] for _ in range(ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def table(head: list[str], rows: Iterable[Iterable[str]]) -> None:
    for row in [head, ["---"] * len(head), *rows]:
        print("|", " | ".join(row), "|")
    print(flush=True)


def psnr(shown: Array, rgb: Array) -> float:
    error = shown.astype(float) - rgb
    inner = error[BORDER:-BORDER, BORDER:-BORDER]
    return 10 * math.log10(255**2 / np.mean(inner**2))


def developed(job: str, samples: Array) -> Array:
    frame = measure(job, f"grbg{8 if samples.itemsize == 1 else 12}", samples, 0)[1]
    return np.frombuffer(frame, np.uint8).reshape(*samples.shape, 3)


def sensed(rgb: Array, noisy: bool) -> Array:
    """The 12-bit samples that a sensor would give of an sRGB picture."""
    codes = rgb / 255
    linear = np.where(codes <= 0.04045, codes / 12.92, ((codes + 0.055) / 1.055) ** 2.4)
    light = mosaic(linear @ np.linalg.inv(MATRIX).T / GAINS).clip(0, 1)
    if noisy:
        random = np.random.default_rng(1)
        read = random.normal(0, READ_NOISE, light.shape)
        light = (random.poisson(ELECTRONS * light) + read) / ELECTRONS
    return np.rint(256 + 3839 * light).clip(0, 4095).astype("<u2")


def sensor_quality(sets: list[list[Array]], names: list[str]) -> None:
    jobs = {
        "Clean, `best`": ("best+colour", False),
        "Clean, `best`, defects": ("best+colour+defects", False),
        "Clean, `fast`": ("fast+colour", False),
        "Noisy, `best`, defects, denoise": ("best+colour+defects+denoise", True),
        "Noisy, `fast`, defects, denoise": ("fast+colour+defects+denoise", True),
        "Noisy, `best`": ("best+colour", True),
    }
    rows = []
    for name, (job, noisy) in jobs.items():
        scores = [[psnr(developed(job, sensed(p, noisy)), p) for p in s] for s in sets]
        rows.append([name, *(f"{np.mean(each):.2f}" for each in scores)])
    table(["PSNR through a sensor, dB", *names], rows)


def quality() -> None:
    sets = [sorted((DATA / name).glob("*")) for name in ("kodak", "mcmaster")]
    if not all(sets):
        print("Quality skipped: BAYERD_TEST_DATA has no kodak/ and mcmaster/.\n")
        return
    pictures = [[cv2.imread(str(file))[..., ::-1] for file in files] for files in sets]
    methods: dict[str, Callable[[Array], Array]] = {
        "`best`": partial(developed, "best"),
        "`fast`": partial(developed, "fast"),
        "OpenCV bilinear": partial(cv2.cvtColor, code=BILINEAR),
        "OpenCV edge-aware": partial(cv2.cvtColor, code=EDGE_AWARE),
        "OpenCV VNG": partial(cv2.cvtColor, code=VNG),
    }
    names = [f"Kodak ({len(sets[0])})", f"McMaster ({len(sets[1])})"]
    sensor_quality(pictures, names)
    rows = []
    for name, method in methods.items():
        scores = [[psnr(method(mosaic(p)), p) for p in s] for s in pictures]
        rows.append([name, *(f"{np.mean(each):.2f}" for each in scores)])
    table(["PSNR of a mosaic of sRGB codes, dB", *names], rows)


def against_peers(size: tuple[int, int]) -> dict[str, str]:
    narrow, wide = scene(size, 8), scene(size, 12)
    pairs: dict[str, tuple[Timer, Timer]] = {
        "`fast` to `rgb`; OpenCV bilinear": (
            ours("fast", "grbg8", narrow, "rgb"),
            opencv(BILINEAR, narrow),
        ),
        "`fast` to `bgrx`; `bayer2rgb`": (
            ours("fast", "grbg8", narrow, "bgrx"),
            partial(bayer2rgb, narrow),
        ),
        "(`memset` of that `bgrx` frame; `bayer2rgb`)": (
            ours("fill", "grbg8", narrow, "bgrx"),
            partial(bayer2rgb, narrow),
        ),
        "`best` to `rgb`; OpenCV VNG": (
            ours("best", "grbg8", narrow, "rgb"),
            opencv(VNG, narrow, runs=4),
        ),
        "`fast`, shading and matrix, 12 bits; OpenCV chain": (
            ours("fast+colour+shading", "grbg12", wide, "rgb"),
            opencv_chain(wide),
        ),
        "`best`, shading, matrix, defects and denoise; OpenCV chain": (
            ours(EVERYTHING, "grbg12", wide, "rgb"),
            opencv_chain(wide),
        ),
    }
    cells = {}
    for name, timers in pairs.items():
        own, peer = interleaved(*timers)
        cells[name] = f"{own * 1e3:.3f}; {peer * 1e3:.3f} (**{peer / own:.1f}x**)"
    return cells


def against_copying(size: tuple[int, int]) -> dict[str, str]:
    cells = {}
    for raw, bits in [("grbg8", 8), ("grbg10p", 10), ("grbg12", 12)]:
        samples = scene(size, bits)
        timers = (ours(job, raw, samples, "raw") for job in ("unpack", "copy"))
        own, copy = interleaved(*timers)
        cells[f"`{raw}`"] = f"{own * 1e3:.3f}; {copy * 1e3:.3f} (**{own / copy:.1f}**)"
    return cells


def whole_pipeline(size: tuple[int, int]) -> dict[str, str]:
    wide = scene(size, 12)
    timers = {
        "`fast` to `nv12`": ours("fast+colour", "grbg12", wide, "nv12"),
        "`best` to `rgb`": ours("best+colour", "grbg12", wide, "rgb"),
        "`best` to `rgb`, two threads": ours("best+colour", "grbg12", wide, "rgb", 2),
        "`fast` to `rgb`, plain arrays": ours(
            "fast+colour", "grbg12", wide, "rgb", 1, "portable"
        ),
    }
    times = interleaved(*timers.values())
    return {name: f"{t * 1e3:.2f}" for name, t in zip(timers, times, strict=True)}


def outputs() -> None:
    wide = scene(SIZES[1], 12)
    fast, best = (
        partial(ours, f"{n}+colour", "grbg12", wide) for n in ("fast", "best")
    )
    rgb, three = developed("best+colour", wide), "rgb+nv12+gray8"
    pairs = {
        "`rgb`, `nv12` and `gray8`; `rgb` alone (`best`)": (best(three), best("rgb")),
        "The same with `fast`": (fast(three), fast("rgb")),
        "640x360 `rgb`; full-size `fast`": (best("rgb@640x360"), fast("rgb")),
        "A `jpeg` frame; libjpeg-turbo": (best("jpeg"), turbojpeg(rgb, 85, 2)),
        "A `.jpg` file; libjpeg-turbo": (best("rgb+jpeg"), turbojpeg(rgb, 92, 0)),
    }
    rows = []
    for name, timers in pairs.items():
        own, peer = interleaved(*timers)
        rows.append([name, f"{own * 1e3:.2f}; {peer * 1e3:.2f}", f"{own / peer:.2f}"])
    table(["Outputs of 1920x1080, 12 bits", "ms", "Ratio"], rows)


def by_size(title: str, cells: Callable[[tuple[int, int]], dict[str, str]]) -> None:
    columns = [cells(size) for size in SIZES]
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    table([title, *(f"{width}x{height}" for width, height in SIZES)], rows)


def growth() -> None:
    frames = [scene(size, 12) for size in (SIZES[0], TEN_TIMES_THE_FIRST)]
    jobs = {"Copy": "copy", "`fast`": "fast+colour", "`best`": "best+colour"}
    cells = []
    for job in jobs.values():
        small, large = interleaved(*(ours(job, "grbg12", f, "rgb") for f in frames))
        cells.append(f"{large / small:.1f}x")
    table(["Ten times the pixels", *jobs], [["Time grows by", *cells]])


if __name__ == "__main__":
    cv2.setNumThreads(1)
    print(f"OpenCV {cv2.__version__}\n")
    quality()
    by_size("ms: ours; the peer's (speed-up)", against_peers)
    by_size("ms: unpacking and statistics; a copy (ratio)", against_copying)
    by_size("ms: whole pipeline, 12 bits", whole_pipeline)
    outputs()
    growth()
