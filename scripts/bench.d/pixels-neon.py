"""Prints the NEON table of docs/imaging.md. Run it through `scripts/bench pixels-neon`."""

import random
import re
import struct
import subprocess
import sys
import tempfile
from itertools import chain

MEASURE = sys.argv[1]
WIDTH, HEIGHT = 1920, 96
# LLVM has no model of the Pi 5's Cortex-A76. The Neoverse N1 is derived from it.
PROCESSORS = {"Pi 4": "cortex-a72", "Pi 5": "neoverse-n1"}
# Each row has the job that `measure` runs, and the one whose cost is taken from it.
ROWS = {
    "`fast`, levels, matrix and curve": ("fast+colour", None),
    "+ shading": ("fast+colour+shading", "fast+colour"),
    "`best`, levels, matrix and curve": ("best+colour", None),
    "+ defects": ("best+colour+defects", "best+colour"),
    "+ denoise": ("best+colour+denoise", "best+colour"),
    "+ sharpness": ("best+colour+sharpness", "best+colour"),
}
# The model would charge a hundred cycles for each call.
CALL = re.compile(r"^\s*(bl|blr)\s.*$", re.MULTILINE)


def frame() -> bytes:
    """Twelve bits of ramps and noise."""
    noise = random.Random(1)
    samples = (400 + at % 700 + noise.randrange(40) for at in range(WIDTH * HEIGHT))
    return struct.pack(f"<{WIDTH * HEIGHT}H", *samples)


def trace(job: str, repeats: int) -> list[str]:
    """The machine code of each instruction that is executed, as four bytes in hex."""
    blocks: dict[int, list[str]] = {}
    executed = []
    with tempfile.NamedTemporaryFile("r") as log:
        qemu = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", "-D", log.name]
        command = [MEASURE, job, "grbg12", str(WIDTH), str(HEIGHT), str(repeats)]
        subprocess.run(
            [*qemu, "-d", "in_asm,exec,nochain", *command],
            input=frame(),
            stdout=subprocess.DEVNULL,
            check=True,
        )
        block: list[str] = []
        for line in log:
            if line.startswith("Trace"):
                address = int(line.split("/")[1], 16)
                if block:
                    blocks[address], block = block, []
                executed.append(blocks[address])
            elif line.startswith("OBJD-T"):
                block += re.findall(r"\w{8}", line.split()[1])
            elif word := re.match(r"0x\w+:\s+(\w{8})\s", line):
                block.append(bytes.fromhex(word[1])[::-1].hex())
    return list(chain.from_iterable(executed))


def llvm(tool: str, text: str, *options: str) -> str:
    command = [f"llvm-{tool}-19", *options]
    # It warns of every return on stderr.
    quiet = subprocess.PIPE
    return subprocess.check_output(command, input=text, stderr=quiet, text=True)


def cost(job: str) -> list[float]:
    """Instructions a pixel, and then cycles a pixel on each processor."""
    twice = trace(job, 1)
    count = len(twice) - len(trace(job, 0))
    # Two rows from the middle of the second frame take every stage in its due share.
    sample = twice[-count // 2 :][: 2 * count // HEIGHT]
    code = "\n".join(" ".join(map(hex, bytes.fromhex(word))) for word in sample)
    assembly = CALL.sub("nop", llvm("mc", code, "--disassemble", "-triple=aarch64"))
    costs = [count / (WIDTH * HEIGHT)]
    for processor in PROCESSORS.values():
        options = ["-iterations=1", "-instruction-info=0", "-resource-pressure=0"]
        report = llvm(
            "mca", assembly, "-mtriple=aarch64", f"-mcpu={processor}", *options
        )
        cycles = int(re.findall(r"Total Cycles:\s+(\d+)", report)[0])
        costs.append(costs[0] * cycles / len(sample))
    return costs


if __name__ == "__main__":
    head = ["For each pixel", "Instructions", *(f"Cycles, {pi}" for pi in PROCESSORS)]
    print("|", " | ".join(head), "|\n|", " | ".join(["---"] * len(head)), "|")
    known: dict[str | None, list[float]] = {None: [0.0] * (len(head) - 1)}
    for name, (job, base) in ROWS.items():
        known[job] = cost(job)
        added = zip(known[job], known[base], strict=True)
        cells = [f"{own - without:.1f}" for own, without in added]
        print("|", " | ".join([name, *cells]), "|", flush=True)
