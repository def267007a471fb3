"""Every read-modify-write has the barriers that its source asks for. disassembly.sh runs this.

    read-modify-writes.py survey DIR FLAG...
    read-modify-writes.py check DIR HOST COMPILER FLAG...

`survey` reads clang's intermediate code for the whole library and all the headers. It notes in DIR
which lines have a read-modify-write, in what order, and which sources they end up in.

`check` compiles those sources for HOST with gcc or clang, finds the read-modify-writes in the
disassembly, and traces each to its line by the debugging information. Every line of the survey must
turn up. An instruction that the survey does not explain must be sequentially consistent.
"""
import json
import os
import re
import subprocess
import sys
from collections import defaultdict, namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

OURS = "lull|experimental"  # in a C++ symbol; the standard library's own would take minutes to read
INTERMEDIATE = ["-S", "-emit-llvm", "-o", "-"]
NEEDS = {"monotonic": [], "acquire": ["acquire"], "release": ["release"],
         "acq_rel": ["acquire", "release"], "seq_cst": ["acquire", "release", "seq_cst"]}

# Patterns for instructions. `reads` and `writes` are the two halves of a read-modify-write, which
# may be one instruction. Each ordering is met by the half itself or else by a barrier: after the
# read for acquire, before the write for release, and before the read for seq_cst. A `branch` is any
# transfer but a call, and a `jump` is one that is always taken.
Machine = namedtuple("Machine", "reads writes acquire release seq_cst call branch jump")
LOCKED = r"lock |xchg.*\("
OUTLINED = r"bl .*__aarch64_(cas|swp|ld)"
# gcc 12 stores by an amoswap whose result it discards, and leaves bytes and halves to libatomic.
AMO = r"amo(?!swap\S* zero,)|.* __atomic_(exchange|compare|fetch|test|\w+_fetch)"
MACHINES = {
    "x86_64": Machine(LOCKED, LOCKED, LOCKED, LOCKED, LOCKED, "call", "j|ret", "jmp|ret"),
    "aarch64": Machine(
        reads=rf"lda?x[rp]|cas|swp|(ld|st)(add|clr|set|eor|[su]m)|{OUTLINED}",
        writes=rf"stl?x[rp]|cas|swp|(ld|st)(add|clr|set|eor|[su]m)|{OUTLINED}",
        acquire=r"ldax|bl .*_acq(_rel)?$", release=r"stlx|bl .*_rel$",
        seq_cst=r"ldax|bl .*_acq_rel$",
        call="bl", branch="b[. ]|br |[ct]bn?z|ret", jump="br? |ret"),
    "riscv64": Machine(
        reads=rf"lr\.|{AMO}", writes=rf"sc\.|{AMO}",
        acquire=r"(lr|amo)\S*\.aq|.* __atomic_",
        release=r"(sc|amo)\S*rl |fence (io)?rw,o?w|.* __atomic_",
        seq_cst=r"(lr|amo)\S*\.aqrl|fence iorw,ow|.* __atomic_",
        call="jal", branch="b|j|ret", jump="j|ret"),
    "powerpc64le": Machine(
        reads="l[bhwdq]arx", writes="st[bhwdq]cx",
        acquire="(i|lw|hw)sync", release="[lh]wsync", seq_cst="hwsync",
        call="bl |bctrl", branch="b", jump="b |blr|bctr"),
}


def output(*command, text=""):
    run = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True)
    return sys.exit(f"{command[0]} failed") if run.returncode else run.stdout


def in_parallel(function, items):
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(function, items))


def our_line(frames):
    """Of the FILE:LINE that code is inlined through, innermost first, the first that is lull's."""
    return next((line for line in map(os.path.relpath, frames) if not line.startswith("..")), None)


def public_headers():
    found = [*Path("lib/include").rglob("*"), *Path("lib/cxx/include").rglob("*")]
    return sorted(path for path in found if path.is_file() and path.suffix != ".in")


def compile_with(driver, source, flags, *result):
    """Run the compiler, keeping the inline functions that nothing calls if the source is C++."""
    flags = [*flags, "-D_GNU_SOURCE", "-I.", "-w", "-g1", "-fPIC", "-O2"]
    if source.endswith(".c"):
        return output(*driver, *flags, "-std=gnu11", source, *result)
    flags += ["-std=c++20", "-Ilib/cxx/include"]
    if driver[0] != "clang":
        # That keeps the standard library's too, which -O2 takes much longer over.
        return output(*driver, *flags, "-O1", "-fkeep-inline-functions", source, *result)
    # clang has no such option: its optimiser drops them again unless their linkage forbids that.
    code = output(*driver, *flags, "-femit-all-decls", "-Xclang", "-disable-llvm-passes", source,
                  *INTERMEDIATE)
    code = re.sub(rf"(?m)^define (linkonce_odr|internal)(?= [^@]*@\w*({OURS}))", "define weak_odr",
                  code)
    return output(*driver, *flags, "-xir", "-", *result, text=code)


def orders_in(code):
    """(line, order) for each read-modify-write in clang's intermediate code."""
    nodes = dict(re.findall(r"(?m)^(!\d+) = (.*)", code))

    def get(node, name):
        found = re.search(rf'\b{name}: "?([^,")]+)', nodes[node])
        return found and found[1]

    def frames(place):
        while place:
            yield f"{get(get(get(place, 'scope'), 'file'), 'filename')}:{get(place, 'line')}"
            place = get(place, "inlinedAt")

    pattern = rf"= (?:atomicrmw|cmpxchg) .*? ({'|'.join(NEEDS)})\b.*!dbg (!\d+)"
    return [(our_line(frames(place)), order) for order, place in re.findall(pattern, code)]


def unreached(orders):
    """Only an operator, which is seq_cst, can hide in a template or macro that nothing uses."""
    named = r"fetch_|_fetch|(atomic_|(?<!lull_rcu_)compare_|[.>])exchange|test_and_set"
    for header in public_headers():
        code = re.sub(r"(?s)/\*.*?\*/", lambda note: "\n" * note[0].count("\n"), header.read_text())
        for number, text in enumerate(code.split("\n"), 1):
            if re.search(named, text) and f"{header}:{number}" not in orders:
                yield f"{header}:{number}: nothing compiles this; move it to an inline function"


def survey(directory, *flags):
    def read(source):
        driver = ["clang", "--target=x86_64-linux-gnu"]
        return orders_in(compile_with(driver, source, flags, "-O1", *INTERMEDIATE))

    (directory / "headers.cpp").write_text("".join(
        f"#include <{str(header).split('include/')[1]}>\n" for header in public_headers()))
    sources = [str(path) for path in (directory / "headers.cpp", *Path("lib").rglob("*.c"),
                                      *Path("kernel-shims").glob("*.c"))]
    orders, users = defaultdict(set), set()
    for source, found in zip(sources, in_parallel(read, sources)):
        for line, order in found:
            if line and not line.endswith(":0"):
                orders[line].update(NEEDS[order])
                users.add(source)
    (directory / "survey.json").write_text(json.dumps([orders, sorted(users)], default=sorted))
    return list(unreached(orders)) if orders else ["no read-modify-write was found"]


@dataclass(eq=False)
class Instruction:
    text: str
    frames: list
    before: list  # what can run just before and after it; None is another function
    after: list = None


def instructions_in(section):
    """By address. A relocation's symbol is added to the text of its instruction."""
    found, frames, before, last = {}, [], [], None
    for text in section.split("\n"):
        if symbol := re.match(r"\t+ *\w+: R_\w+\s+(\S+)", text):
            last.text += "" if symbol[1].startswith(("*", ".L")) else " " + symbol[1]
        elif code := re.match(r" *(\w+):\t(.*)", text):
            last = found[int(code[1], 16)] = Instruction(" ".join(code[2].split()), frames, before)
            frames, before = frames[:1], []  # objdump repeats the callers, but not the line itself
        elif re.match(r"\w+ <[^.]", text):
            before = [None]
        elif place := re.match(r"(inlined by )?(/\S+:\d+)", text):
            frames = [*frames, place[2]] if place[1] else [place[2]]
    return found


def connect(code, machine):
    ordered = list(code.values())
    for this, following in zip(ordered, [*ordered[1:], None]):
        this.after = [following]
        if re.match(machine.call, this.text):
            this.after = [None]
            if following:
                following.before.append(None)
        elif re.match(machine.branch, this.text):
            target = re.search(r"(\w+) <[^>]*>$", this.text)
            this.after = [target and code.get(int(target[1], 16))]
            this.after += [] if re.match(machine.jump, this.text) else [following]
        for successor in filter(None, this.after):
            successor.before.append(this)


def is_met(start, pattern, direction):
    """Whether every path from `start` meets the pattern, in code of its own line, before a call."""
    line, seen, pending, met = our_line(start.frames), set(), [start], False
    while pending:
        this = pending.pop()
        if not this:
            return False
        if re.match(pattern, this.text) and our_line(this.frames) == line:
            met = True
        elif this not in seen:
            seen.add(this)
            pending += getattr(this, direction)
    return met


def faults_in(code, machine, orders, seen):
    halves = [("acquire", machine.reads, "after"), ("release", machine.writes, "before"),
              ("seq_cst", machine.reads, "before")]
    for ordering, half, direction in halves:
        for this in code.values():
            if re.match(half, this.text) and (line := our_line(this.frames)):
                seen.add(line)
                if (ordering in orders.get(line, NEEDS["seq_cst"])
                        and not is_met(this, getattr(machine, ordering), direction)):
                    yield f"{line}: no {ordering} for '{this.text}'"


def check(directory, host, compiler, *flags):
    machine = MACHINES[host.split("-")[0]]
    orders, sources = json.loads((directory / "survey.json").read_text())
    # Code that two lines share can be traced to only one of them, so have them share none.
    driver = {
        "gcc": [f"{host}-gcc", "-fno-crossjumping", "-fno-tree-tail-merge", "-fno-ipa-icf"],
        "clang": ["clang", f"--target={host}", "-mno-relax", "-mllvm", "-enable-tail-merge=0"],
    }

    def disassemble(source):
        target = directory / f"{host}-{compiler}-{source.replace('/', '-')}.o"
        compile_with(driver[compiler], source, flags, "-c", "-o", target)
        sections = re.findall(r" (\.text\S*)", output(f"{host}-objdump", "-h", target))
        return output(f"{host}-objdump", "-drl", "--inlines", "--no-show-raw-insn", target,
                      *(f"-j{name}" for name in sections if re.search(f"{OURS}|^(?!.*_Z)", name)))

    faults, seen = set(), set()
    copies = os.path.join("arch", host.split("-")[0].replace("powerpc", "ppc"), "copy.c")
    for listing in in_parallel(disassemble, [*sources, copies]):
        for section in listing.split("Disassembly of section"):
            code = instructions_in(section)
            connect(code, machine)
            faults.update(faults_in(code, machine, orders, seen))
    return sorted(faults) + [f"{line}: not in the disassembly" for line in orders.keys() - seen]


complaints = {"survey": survey, "check": check}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
sys.exit("\n".join(complaints) or 0)
