"""Measures `bayerctl capture` on a simulated KAC-00401. It needs a session bus of its own."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

Array = Any
Record = dict[str, Any]


def bayerctl(words: str) -> list[str]:
    return ["bayerctl", "--user", "--json", *words.split()]


def run(words: str) -> str:
    return subprocess.check_output(bayerctl(words), text=True)


@contextlib.contextmanager
def camera(*flags: str) -> Iterator[None]:
    command = ["bayerd", "--user", "--simulate", "kac00401", *flags]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        own = {**os.environ, "STATE_DIRECTORY": folder, "BAYERD_LOG": "info"}
        with subprocess.Popen(command, env=own, stderr=subprocess.PIPE) as daemon:
            try:
                next(line for line in daemon.stderr or [] if b"serving on" in line)
                run("set sim.motion=off")
                yield
            finally:
                daemon.terminate()


def light(flags: str = "") -> tuple[Array, float]:
    """One colour of a capture, from 0 at black to 1 at white, and its exposure times gain."""
    record = json.loads(run(f"capture {flags} -o frame.raw"))
    codes = np.fromfile("frame.raw", "<u2").reshape(record["height"], -1)[::2, ::2]
    black, response = record["black_level"][0], record["channel_gains"][0]
    share = (codes.astype(float) - black) / (record["white_level"] - black)
    return share, record["exposure_us"] * response


def stacking() -> None:
    def variance(flags: str) -> float:
        return float((light(flags)[0] - light(flags)[0]).var())

    with camera():
        run("set sim.light=0.05")
        light()
        run("set ae=off")
        gain = 10 * np.log10(variance("") / variance("--stack 16"))
        print(f"| Noise that `--stack 16` removes, in poor light | {gain:.1f} dB |")
        for flags in ["--stack", "--every 50ms -n"]:
            peaks = [peak_mib(f"capture {flags} {n} -o %03d.jpg") for n in (10, 100)]
            print(
                f"| Memory of `{flags}` 10, and 100 | {peaks[0]} and {peaks[1]} MiB |"
            )


def peak_mib(words: str) -> int:
    subprocess.check_output(["time", "-f%M", "-opeak", *bayerctl(words)])
    return round(int(Path("peak").read_text()) / 1024)


def blocks(plane: Array) -> Array:
    return plane[:240, :368].reshape(30, 8, 46, 8).swapaxes(1, 2).reshape(-1, 64)


def dynamic_range(scene: Path) -> None:
    with camera("--scene", str(scene)):
        single, merged = light(), light("--hdr")
        run("set ae=off")
        # Each block's light is known from a lamp that puts it well inside the sensor's range.
        truth = np.full(30 * 46, np.nan)
        for stops in range(-8, 9, 2):
            run(f"set sim.light={2.0**stops}")
            seen = blocks(light()[0])
            is_good = (seen.max(1) < 0.85) & (seen.mean(1) > 0.08)
            truth[is_good] = seen.mean(1)[is_good] / 2.0**stops
    bands, held = np.floor(np.log2(truth)), []
    present = np.unique(bands[~np.isnan(bands)])
    for plane, exposure in single, merged:
        errors = abs(blocks(plane).mean(1) * single[1] / exposure / truth - 1)
        held.append(sum(np.percentile(errors[bands == n], 90) < 0.05 for n in present))
    print(
        f"| Stops of `{scene.stem}` that are right to 5%: one frame, and `--hdr` "
        f"| {held[0]} and {held[1]} of {len(present)} |"
    )


def mean_stops(record: Record) -> Array:
    size = 3 * record["width"] * record["height"]
    codes = np.fromfile(record["file"], "u1")[-size:].reshape(-1, 3) / 255
    linear = np.where(codes < 0.04045, codes / 12.92, ((codes + 0.055) / 1.055) ** 2.4)
    return np.log2(linear.mean(0))


def time_lapse() -> None:
    dusk = list(np.arange(0, 12.1, 0.25))
    course, records = dusk + dusk[-2::-1], []
    with camera():
        run("set sim.light=128 ae_max_exposure_us=100ms")
        words = bayerctl(f"capture --every 1s -n {len(course)} -o %d.ppm")
        with subprocess.Popen(words, stdout=subprocess.PIPE) as capture:
            for line, stops in zip(capture.stdout or [], [*course[1:], 0]):
                records.append(json.loads(line))
                kelvins = round(6500 - 250 * stops)
                run(f"set sim.light={128 / 2**stops} sim.light_colour={kelvins}")
        steps = abs(np.diff([mean_stops(record) for record in records], axis=0))
    print(
        f"| Largest step of any colour in a time-lapse through 12 stops and 3000 K, "
        f"and back | {steps.max():.2f} stop |"
    )


if __name__ == "__main__":
    print("| On a simulated KAC-00401 | |\n|---|---|")
    stacking()
    scenes = Path(os.environ.get("BAYERD_TEST_DATA", "../shared/data"), "scenes")
    for path in sorted(scenes.resolve().glob("*.hdr")):
        dynamic_range(path)
    time_lapse()
