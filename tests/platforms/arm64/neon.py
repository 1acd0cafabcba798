"""Checks that the inner loops of an arm64 build use NEON. The library must have its line tables.

Usage: neon.py LIBRARY

A kernel is inlined into many callers, and each copy is compiled apart, so each is checked.
"""

import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass


@dataclass(frozen=True)
class Kernel:
    """A function in a file of src, and the operations that do its work. The last two are patterns."""

    file: str
    function: str
    operation: str


KERNELS = [
    # A tile of one lane has nothing to add side by side, on any CPU.
    Kernel("resample/scheme/tile.rs", r"sums<[248],.*", "fadd"),
    Kernel("resample/scheme/subset.rs", "members", "cnt"),
    Kernel("resample/kernel/sparse.rs", "split_sums", "fadd"),
    Kernel("number/sum.rs", "dot", "fmul"),
    Kernel("number/sum.rs", "total", "fadd"),
    # Four callers stay scalar. They pass over a sample or its replicates, not over each replicate's draws.
    Kernel("number/sum.rs", "sums_of<(?!.*::(rest_in|density|delta|coefficient)::).*", "fadd"),
    Kernel("number/sum.rs", "largest_of<.*", "fcmp|fcmgt|fmax.*"),
    Kernel("sketch/fill.rs", "add_piece", "fmul"),
    Kernel("sketch/fill.rs", "fill", "mul"),
    Kernel("sketch/fill.rs", "fill", "cmgt|cmhi|cset|cinc"),
]


@dataclass(frozen=True)
class Instruction:
    address: int
    operation: str
    operands: str

    def is_vector(self) -> bool:
        return re.match(r"v\d+\.\d", self.operands) is not None

    def branches_back_to(self) -> int | None:
        target = re.search(r"([0-9a-f]+) <", self.operands)
        if target and re.fullmatch(r"b|b\.\w+|[ct]bn?z", self.operation):
            address = int(target[1], 16)
            return address if address <= self.address else None
        return None


@dataclass(frozen=True)
class Frame:
    """A function that an instruction lies in, and the file and line within it."""

    function: str
    place: str


def output(tool: str, *arguments: str, given: str = "") -> str:
    command = [f"aarch64-linux-gnu-{tool}", *arguments]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, text=True, check=True).stdout


def in_inner_loops(library: str) -> list[Instruction]:
    """The instructions between a backward branch and its target, where no other such branch lies."""
    listing = output("objdump", "--disassemble", "--no-show-raw-insn", library)
    found: list[Instruction] = []
    since_last_loop: list[Instruction] = []
    for address, operation, operands in re.findall(r"^ +([0-9a-f]+):\t(\S+)\t?(.*)$", listing, re.MULTILINE):
        instruction = Instruction(int(address, 16), operation, operands)
        since_last_loop.append(instruction)
        start = instruction.branches_back_to()
        if start is not None:
            if start >= since_last_loop[0].address:
                found += [each for each in since_last_loop if each.address >= start]
            since_last_loop = []
    return found


def frames(library: str, instructions: list[Instruction]) -> list[list[Frame]]:
    """For each instruction, the functions that it was inlined through, from the innermost out."""
    addresses = "\n".join(hex(instruction.address) for instruction in instructions)
    listing = output("addr2line", "--addresses", "--functions", "--inlines", "-e", library, given=addresses)
    entries = [entry.splitlines() for entry in re.split(r"^0x\w+\n", listing, flags=re.MULTILINE)[1:]]
    return [[Frame(*pair) for pair in zip(lines[::2], lines[1::2], strict=True)] for lines in entries]


def copies(kernel: Kernel, located: list[tuple[Instruction, list[Frame]]]) -> dict[str, bool]:
    """Each copy of a kernel, named by its callers, and whether a loop of it works on vectors."""
    is_vectorized: dict[str, bool] = defaultdict(bool)
    for instruction, stack in located:
        if not re.fullmatch(kernel.operation, instruction.operation):
            continue
        for depth, frame in enumerate(stack):
            if f"src/{kernel.file}:" in frame.place and re.fullmatch(kernel.function, frame.function):
                callers = [caller.place for caller in stack[depth + 1 :]]
                is_vectorized["\n      ".join([frame.function, *callers])] |= instruction.is_vector()
    return is_vectorized


def main(library: str) -> int:
    wanted = re.compile("|".join(kernel.operation for kernel in KERNELS))
    instructions = [each for each in in_inner_loops(library) if wanted.fullmatch(each.operation)]
    located = list(zip(instructions, frames(library, instructions), strict=True))
    failed = False
    for kernel in KERNELS:
        found = copies(kernel, located)
        scalar = [name for name, is_vectorized in found.items() if not is_vectorized]
        print(f"{kernel.file} {kernel.function}: {len(found) - len(scalar)} of {len(found)} copies use NEON")
        for name in scalar:
            print(f"    scalar: {name}")
        failed |= bool(scalar) or not found
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
