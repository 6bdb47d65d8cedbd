"""One viewer of bayerd-web, and then 50. Run it on a private bus, with the programs' folder."""

import os
import re
import selectors
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

# Less than the 30 s after which the server drops a stalled viewer.
SECONDS = 20
WARM_UP_SECONDS = 3
SEQUENCE = re.compile(rb'X-Record: \{"sequence":(\d+),')


@dataclass
class Figures:
    rate: float
    share: float
    cpu_ms: float
    early_mib: float
    late_mib: float


def start(stack: ExitStack, program: Path, *flags: str) -> tuple[int, str]:
    """Gives the process's id, and the line in which it says that it is ready."""
    command = [str(program), "--user", *flags]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
    stack.callback(process.terminate)
    assert process.stderr
    ready = next(line for line in process.stderr if b"serving on" in line)
    return process.pid, ready.decode()


def usage(pid: int) -> tuple[float, float]:
    """CPU time in milliseconds, and private memory in MiB."""
    nanoseconds = Path(f"/proc/{pid}/schedstat").read_text().split()[0]
    status = Path(f"/proc/{pid}/status").read_text()
    return int(nanoseconds) / 1e6, int(status.split("RssAnon:")[1].split()[0]) / 1024


def read_for(selector: selectors.BaseSelector, seconds: float) -> list[list[int]]:
    """Gives the numbers of the frames that each viewer got."""
    frames: dict[int, list[int]] = {key.fd: [] for key in selector.get_map().values()}
    tails = dict.fromkeys(frames, b"")
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for key, _ in selector.select(1):
            data = tails[key.fd] + os.read(key.fd, 1 << 18)
            frames[key.fd] += map(int, SEQUENCE.findall(data))
            tails[key.fd] = data[-40:]
    return [sorted(set(numbers)) for numbers in frames.values()]


def measure(pid: int, port: int, reading: int, stalled: int) -> Figures:
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for index in range(reading + stalled):
            viewer = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            viewer.sendall(b"GET /stream HTTP/1.0\r\n\r\n")
            if index >= stalled:
                selector.register(viewer, selectors.EVENT_READ)
        read_for(selector, WARM_UP_SECONDS)
        cpu_before, early = usage(pid)
        worst = min(read_for(selector, SECONDS), key=len)
        cpu_after, late = usage(pid)
    share = len(worst) / (worst[-1] - worst[0] + 1)
    cpu_ms = (cpu_after - cpu_before) / len(worst)
    return Figures(len(worst) / SECONDS, 100 * share, cpu_ms, early, late)


def main() -> None:
    programs = Path(sys.argv[1])
    with ExitStack() as stack:
        os.environ["STATE_DIRECTORY"] = stack.enter_context(
            tempfile.TemporaryDirectory()
        )
        start(stack, programs / "bayerd", "--simulate", "kac00401")
        setting = [str(programs / "bayerctl"), "--user", "set", "frame_rate=30"]
        subprocess.run(setting, check=True, stdout=subprocess.DEVNULL)
        pid, ready = start(stack, programs / "bayerd-web", "--listen", "127.0.0.1:0")
        port = int(ready.rstrip("/\n").rsplit(":", 1)[1])
        one, many = measure(pid, port, 1, 0), measure(pid, port, 49, 1)
    print("| 750x480, 30 frames a second | 1 viewer | 50, one stalled | Ratio |")
    print("|---|---|---|---|")
    for field, label in [
        ("rate", "Frames a second, for the worst viewer that reads"),
        ("share", "Its share of the camera's frames (%)"),
        ("cpu_ms", "The server's CPU time a frame (ms)"),
        ("early_mib", f"The server's private memory after {WARM_UP_SECONDS} s (MiB)"),
        ("late_mib", f"The same, {SECONDS} s later"),
    ]:
        alone, crowd = getattr(one, field), getattr(many, field)
        print(f"| {label} | {alone:.2f} | {crowd:.2f} | {crowd / alone:.2f} |")


if __name__ == "__main__":
    main()
