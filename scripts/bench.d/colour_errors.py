"""Prints the tables of docs/colour.md. Run it through `scripts/bench colour`."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import cv2
import numpy as np

with warnings.catch_warnings():
    # It names the optional packages that it could use.
    warnings.simplefilter("ignore")
    import colour

Array = Any

DATA = Path(sys.argv[1]).resolve()
PICTURE = Path(sys.argv[2]).resolve() if sys.argv[2:] else None
NEW_CHART = "ColorChecker24 - After November 2014"
# The simulator has the spectra of the older edition.
OLD_CHART = "BabelColor Average"
NO_MATRIX = [1, 0, 0, 0, 1, 0, 0, 0, 1]
CONFIGURATION = (
    '[[camera]]\nid = "sim"\nmodel = "kac00401"\nsimulate = { optics = "real" }\n'
)


def bayerctl(*words: object) -> Any:
    """The JSON that a command prints first. A list among the words is joined by commas."""
    texts = [
        ",".join(map(str, word)) if isinstance(word, list) else str(word)
        for word in words
    ]
    done = subprocess.run(
        ["bayerctl", "--user", "--json", *texts],
        check=False,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.partition("\n")[0] or "null")


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{c:.1f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
    )


def heading(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def linear(file: str) -> Array:
    return colour.cctf_decoding(cv2.imread(file)[..., ::-1] / 255, "sRGB")


def chart_error(file: str, corners: Array, edition: str) -> float:
    """The mean CIEDE2000 of the middles of the patches, with the four middle greys as bright as true."""
    step = 20
    straight = step * (np.float32([[0, 0], [5, 0], [5, 3], [0, 3]]) + 0.5)
    warp = cv2.getPerspectiveTransform(np.float32(corners), straight)
    cells = cv2.warpPerspective(linear(file), warp, (6 * step, 4 * step)).reshape(
        4, step, 6, step, 3
    )
    seen = colour.RGB_to_XYZ(
        cells[:, 5:15, :, 5:15].mean(axis=(1, 3)).reshape(24, 3), "sRGB"
    )
    chart = colour.CCS_COLOURCHECKERS[edition]
    truth = colour.chromatic_adaptation(
        colour.xyY_to_XYZ(list(chart.data.values())),
        colour.xy_to_XYZ(chart.illuminant),
        colour.xy_to_XYZ(colour.RGB_COLOURSPACES["sRGB"].whitepoint),
        transform="Bradford",
    )
    seen *= truth[19:23, 1].sum() / seen[19:23, 1].sum()
    return float(
        colour.delta_E(colour.XYZ_to_Lab(seen), colour.XYZ_to_Lab(truth)).mean()
    )


def real_charts() -> None:
    heading("Mean CIEDE2000", "No matrix", "Generic", "Tuned on that capture")
    table = []
    for name, label in json.loads((DATA / "charts/charts.json").read_text()).items():
        dump = DATA / "charts" / name
        title, size, form = dump.stem.rsplit("_", 2)
        shape = ["--raw-format", form, "--size", size, "--black", label["black"]]
        bayerctl("tune", "--chart", dump, *shape, "-o", "t.toml")
        errors = []
        for way in (["--matrix", NO_MATRIX], [], ["--tuning", "t.toml"]):
            bayerctl(
                "develop",
                dump,
                *shape,
                "--white-balance",
                label["gains"],
                *way,
                "-o",
                "o.ppm",
            )
            errors.append(chart_error("o.ppm", label["corners"], NEW_CHART))
        row(title, *errors)
        table.append(errors)
    row("**Mean**", *np.mean(table, axis=0))


def real_lights() -> None:
    angles: dict[str, list[float]] = {}
    for scene in csv.DictReader((DATA / "lights/truth.csv").read_text().splitlines()):
        rgb = cv2.imread(str(DATA / "lights" / scene["file"]), cv2.IMREAD_UNCHANGED)[
            ..., ::-1
        ]
        height, width = rgb.shape[:2]
        tiles = (
            rgb[..., [0, 1, 1, 2]].reshape(height, width, 2, 2).transpose(0, 2, 1, 3)
        )
        np.rint(tiles * (4000 / 65535)).astype("<u2").tofile("in.raw")
        shape = ["--raw-format", "rggb12", "--size", f"{2 * width}x{2 * height}"]
        command = [
            "develop",
            "in.raw",
            *shape,
            "--black",
            0,
            "--white",
            4095,
            "-o",
            "o.ppm",
        ]
        tuned = [*command, "--tuning", DATA / "lights/canon5d.json"]
        lights = {
            "The scene's mean colour": rgb.mean(axis=(0, 1)),
            "Ours, generic": 1 / np.array(bayerctl(*command)["white_balance"]),
            "Ours, with the camera's curve": 1
            / np.array(bayerctl(*tuned)["white_balance"]),
        }
        truth = np.array(
            [float(scene[channel]) for channel in ("red", "green", "blue")]
        )
        for way, light in lights.items():
            angle = np.arctan2(np.linalg.norm(np.cross(light, truth)), light @ truth)
            angles.setdefault(way, []).append(np.degrees(angle))
    heading("Degrees from the true light", "Mean", "Mean of the worst quarter")
    for way, found in angles.items():
        row(way, np.mean(found), np.mean(sorted(found)[len(found) * 3 // 4 :]))


def photograph(view: str, kelvin: int) -> str:
    bayerctl("set", f"sim.view={view}", f"sim.light_colour={kelvin}", "sim.motion=off")
    # The balance takes some frames to follow.
    bayerctl("watch", "-n", 45)
    bayerctl("capture", "-o", "o.png")
    return "o.png"


def simulated_errors(kelvin: int, corners: Array) -> list[float]:
    """The chart's error, and a sheet's greatest differences in brightness and from grey, in percent."""
    error = chart_error(photograph("chart", kelvin), corners, OLD_CHART)
    blocks = cv2.resize(
        linear(photograph("white", kelvin)), (12, 8), interpolation=cv2.INTER_AREA
    )
    green = blocks[..., 1:2]
    return [
        error,
        100 * abs(green / green.mean() - 1).max(),
        100 * abs(blocks / green - 1).max(),
    ]


def simulator() -> None:
    corners = bayerctl("tune", "-o", "sim.toml")["charts"][0]["corners"]
    kelvins = [2800, 3500, 5200, 6500]
    after = [simulated_errors(kelvin, corners) for kelvin in kelvins]
    tuned = cv2.imread(photograph("scene", 3000))
    bayerctl("tune", "--clear")
    before = [simulated_errors(kelvin, corners) for kelvin in kelvins]
    heading(
        "Simulator: before, after",
        "Chart, CIEDE2000",
        "Sheet's brightness, %",
        "Sheet's tint, %",
    )
    for kelvin, *both in zip(kelvins, before, after, strict=True):
        row(
            f"{kelvin} K",
            *(f"{old:.1f}, **{new:.1f}**" for old, new in zip(*both, strict=True)),
        )
    if PICTURE:
        matrix = "[[1, 0, 0], [0, 1, 0], [0, 0, 1]]"
        Path("none.toml").write_text(
            f"version = 1\n[[light]]\nkelvin = 3000\nmatrix = {matrix}"
        )
        bayerctl("tune", "--load", "none.toml")
        pair = np.hstack([cv2.imread(photograph("scene", 3000)), tuned])
        cv2.imwrite(str(PICTURE), pair, [cv2.IMWRITE_JPEG_QUALITY, 85])


def main() -> None:
    if (DATA / "charts").is_dir():
        for table in (real_charts, real_lights):
            table()
            print()
    else:
        print("The real captures are skipped: BAYERD_TEST_DATA names none.\n")
    Path("bayerd.toml").write_text(CONFIGURATION)
    daemon = subprocess.Popen(
        ["bayerd", "--user", "--config", "bayerd.toml"],
        env=os.environ | {"STATE_DIRECTORY": "state", "BAYERD_LOG": "info"},
        stderr=subprocess.PIPE,
    )
    try:
        if not any(b"serving on" in line for line in daemon.stderr or []):
            sys.exit("bayerd did not start")
        simulator()
    finally:
        daemon.terminate()
        daemon.wait()


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    main()
