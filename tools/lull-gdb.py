"""The gdb command `lull-dump`: what lull_dump() writes, from a core dump or a stopped process.

    (gdb) source PREFIX/share/lull/lull-gdb.py
    (gdb) lull-dump

It reads memory and runs none of the program's code. It needs lull's debugging information, and
belongs to the version of lull that it was installed with. lib/api/dump.c is its counterpart.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import gdb

MILLISECOND = 1_000_000
MOST_SECTIONS, MOST_HOLDERS, MOST_WAITERS, MOST_DELETERS = 16, 32, 16, 8

# LULL_ABI_HAZPTR_FREE and QUARANTINED, which are macros and so unknown to gdb.
UNHELD = (0, 2**64 - 1 - 0x6C756C6C, 2**64 - 2 - 0x6C756C6C)


@dataclass(order=True)
class Amount:
    bytes: int = 0
    objects: int = 0

    def add(self, objects: int, size: int) -> None:
        self.objects += objects
        self.bytes += size

    def __str__(self) -> str:
        return f"{self.objects} object{plural(self.objects)} and {self.bytes} bytes"


@dataclass(frozen=True)
class Taker:
    tid: int
    has_ended_too: bool = False
    callers: tuple[int, ...] = ()


@dataclass(order=True)
class Holder:
    kept: Amount = field(default_factory=Amount)
    hazptrs: int = 0


@dataclass
class Section:
    epoch: int
    age: int
    is_guard: bool
    taker: Taker


def plural(count: int) -> str:
    return "" if count == 1 else "s"


def missing(name: str) -> gdb.GdbError:
    return gdb.GdbError(f"this lull has no {name}; use the lull-gdb.py that came with it")


def static_block(function: str) -> gdb.Block:
    symbol = gdb.lookup_global_symbol(function)
    if symbol is None or symbol.symtab is None:
        raise gdb.GdbError(
            "lull is not loaded, or has no debugging information: "
            "build it with -g, or install its debug symbols"
        )
    return symbol.symtab.static_block()


class Process:
    """lull's state. Types are looked up in lull's own files, since a program may use the names."""

    def __init__(self) -> None:
        self.blocks = [static_block(name) for name in ("lull__inspect", "lull__oldest_sections")]
        self.types: dict[str, gdb.Type] = {}
        self.is_debugging = int(self.variable("lull__settings")["debug"]) != 0
        count = int(self.variable("lull__topology_nodes"))
        self.nodes = [self.variable("lull__nodes")[i] for i in range(count)]
        self.domains = list(self.chain(self.variable("lull__domains"), "domain"))
        self.threads = list(self.chain(self.variable("lull__all_threads"), "thread"))
        # A core has no clock. While anything is pending, lull reads it at least once a second.
        self.now = max(int(node["clock"]["read_at"]) for node in self.nodes)

    @staticmethod
    def variable(name: str) -> gdb.Value:
        symbol = gdb.lookup_global_symbol(name)
        if symbol is None:
            raise missing(name)
        return symbol.value()

    def symbols(self, name: str) -> Iterator[gdb.Symbol]:
        for block in self.blocks:
            yield from (each for each in block if each.name == name)  # type: ignore[attr-defined]

    def constant(self, name: str) -> int:
        for symbol in self.symbols(name):
            return int(symbol.value())
        raise missing(name)

    def type(self, name: str) -> gdb.Type:
        if name not in self.types:
            self.types[name] = next(
                symbol.type
                for symbol in self.symbols(name)
                if symbol.type and symbol.type.code == gdb.TYPE_CODE_STRUCT and symbol.type.sizeof
            )
        return self.types[name]

    def at(self, address: gdb.Value | int, name: str, member: str = "") -> gdb.Value:
        """The struct that is at an address, or whose `member` is."""
        offset = self.type(name)[member].bitpos // 8 if member else 0  # type: ignore[index]
        return gdb.Value(int(address) - offset).cast(self.type(name).pointer()).dereference()

    def chain(self, first: gdb.Value, name: str, member: str = "") -> Iterator[gdb.Value]:
        """A list or a ring. The process may have stopped in the middle of changing it."""
        seen = {0}
        address = int(first)
        while address not in seen:
            seen.add(address)
            item = self.at(address, name, member)
            yield item
            address = int((item[member] if member else item)["next"])

    def batches(self, domain: gdb.Value) -> Iterator[gdb.Value]:
        filling = self.constant("FILLING")
        for index, node in enumerate(self.nodes):
            if not int(domain["backlogs"][index]):
                continue
            backlog = self.at(domain["backlogs"][index], "backlog")
            for state in ("fresh", "sealed", "kept"):
                yield from self.chain(backlog[state]["first"], "batch", "link")
            yield from self.chain(domain["ripe"][index]["first"], "batch", "in_domain")
            for outbox in self.chain(node["outboxes"]["first"], "outbox", "link"):
                for batch in self.chain(outbox["batches"]["first"], "batch", "link"):
                    is_ours = int(self.cohort(batch)["domain"]) == int(domain.address)
                    if is_ours and int(batch["state"]) == filling:
                        yield batch

    def cohort(self, batch: gdb.Value) -> gdb.Value:
        return self.at(batch["label"]["cohort"], "cohort")

    def is_in_deleter(self, batch: gdb.Value) -> bool:
        if int(batch["next"]) <= int(batch["counted"]):
            return False
        if int(batch["state"]) != self.constant("EMPTYING"):
            return int(batch["state"]) == self.constant("RUNNING")
        outbox = self.at(batch["list"], "outbox", "batches")
        return bool(outbox["recalled"]) and bool(outbox["busy"])

    def entry(self, batch: gdb.Value, index: int) -> gdb.Value:
        return self.at(int(batch["entries"].address) + index * self.type("entry").sizeof, "entry")

    def age(self, since: gdb.Value | int) -> int:
        return max(self.now - int(since), 0) // MILLISECOND

    def origin(self, address: int) -> Taker:
        origin = self.at(address, "origin")
        callers = origin["callers"]
        addresses = (int(callers[i]) for i in range(callers.type.range()[1] + 1))
        return Taker(int(origin["tid"]), False, tuple(filter(None, addresses)))


def name_of(cohort: gdb.Value) -> str:
    text = cohort["name"]["text"]
    raw = bytes(gdb.selected_inferior().read_memory(int(text.address), text.type.sizeof))
    return raw.split(b"\0")[0].decode(errors="replace")


def gdb_thread(tid: int) -> gdb.InferiorThread | None:
    """A thread that has forked has a new id."""
    forker = Process.variable("lull__forker")
    tid = int(forker["after"]) if tid == int(forker["before"]) else tid
    return next((each for each in gdb.selected_inferior().threads() if each.ptid[1] == tid), None)


def say_thread(tid: int) -> str:
    thread = gdb_thread(tid)
    return f"thread {thread.ptid[1]} (gdb's thread {thread.num})" if thread else f"thread {tid} (ended)"


def say_code(address: int) -> str:
    """Each function at an address, the inlined ones first, with its file and line."""
    line = gdb.find_pc_line(address)
    if line.symtab is None:
        return gdb.format_address(address) if hasattr(gdb, "format_address") else hex(address)
    places, where = [], f"{line.symtab.filename}:{line.line}"
    block = gdb.block_for_pc(address)
    while block is not None:
        if block.function is not None:
            places.append(f"{block.function.print_name} ({where})")
            # For a function that was inlined, this is the place of its call.
            where = f"{block.function.symtab.filename}:{block.function.line}"
        block = block.superblock
    return ", ".join(places) or where


def say_origin(verb: str, taker: Taker) -> str:
    places = ", ".join(say_code(address - 1) for address in taker.callers)
    return f", {verb} at {places}" if places else ""


def first_of(lines: list[str], most: int, what: str) -> list[str]:
    return lines[:most] + ([f"and {len(lines) - most} more {what}"] if len(lines) > most else [])


def pending_lines(process: Process, domain: gdb.Value) -> list[str]:
    """The first is the rest of the domain's heading."""
    pending, kept = Amount(), Amount()
    parts: dict[str, Amount] = {}
    deleters: list[tuple[int, str]] = []
    oldest = oldest_kept = 0

    for batch in process.batches(domain):
        if not int(batch["label"]["flow"]):
            continue
        is_whole = int(batch["label"]["cohort"]) == int(domain["whole"].address)
        name = "" if is_whole else name_of(process.cohort(batch))
        amount = int(batch["count"]) - int(batch["counted"]), int(batch["bytes"])
        pending.add(*amount)
        oldest = max(oldest, process.age(batch["born"]))
        if name:
            parts.setdefault(name, Amount()).add(*amount)
        if int(batch["kept"]["objects"]):
            kept.add(int(batch["kept"]["objects"]), int(batch["kept"]["bytes"]))
            oldest_kept = max(oldest_kept, process.age(batch["born"]))
        if process.is_in_deleter(batch):
            age = process.age(batch["run"]["began_at"])
            code = say_code(int(process.entry(batch, int(batch["next"]) - 1)["deleter"]))
            who = say_thread(int(batch["run"]["tid"]))
            whose = f', for an object of "{name}"' if name else ""
            deleters.append((age, f"{who} has been in a deleter for {age} ms, at {code}{whose}"))

    lines = [f"{pending} pending" + (f", the oldest for {oldest} ms" if pending.objects else "")]
    lines += [f'in "{name}": {parts[name]}' for name in sorted(parts, key=parts.__getitem__)[::-1]]
    if kept.objects:
        lines.append(f"under hazard pointers or handles: {kept}, the oldest for {oldest_kept} ms")
    return lines + first_of([line for _, line in sorted(deleters)[::-1]], MOST_DELETERS, "deleters")


def open_sections(process: Process, rcu: gdb.Value) -> Iterator[Section]:
    inside, step = process.constant("INSIDE"), process.constant("EPOCH_STEP")

    for reader in process.chain(rcu["readers"]["first"], "reader", "member"):
        if not int(reader["state"]) & inside:
            continue
        epoch = int(reader["state"]) // step
        is_known = int(reader["blocking_epoch"]) == max(epoch, int(rcu["completed"]) // step) % 2**32
        age = (process.now // MILLISECOND - int(reader["first_seen"])) % 2**32 if is_known else 0
        if bool(reader["is_guard"]) or process.is_debugging:
            taker = process.origin(int(reader.address) + reader.type.sizeof)
        else:
            taker = Taker(int(process.at(reader["member"]["owner"], "thread")["tid"]))
        # It may have been seen after lull last noted the time.
        yield Section(epoch, age if age < 2**31 else 0, bool(reader["is_guard"]), taker)


def section_lines(process: Process, domain: gdb.Value) -> list[str]:
    sections = list(open_sections(process, process.at(domain["rcu"], "rcu")))
    lines, age = [], 0

    # All sections of one epoch, or of an earlier one, began before any of them was first seen.
    for section in sorted(sections, key=lambda each: (each.epoch, each.age), reverse=True):
        age = max(age, section.age)
        what = "began a guard that has been open" if section.is_guard else "has held a read section"
        lines.append(
            f"{say_thread(section.taker.tid)} {what} for at least {age} ms"
            + say_origin("begun", section.taker)
        )
    return first_of(lines[::-1], MOST_SECTIONS, "sections and guards")


def hazptr_of(domain: gdb.Value) -> int:
    return int(domain["hazptr"]) or int(Process.variable("lull__handles"))


def kept_sizes(process: Process, domain: gdb.Value) -> dict[int, int]:
    """The objects that a domain's hazard pointers keep. Handles reach into the domains of maps."""
    sizes = {}
    has_handles = bool(domain["is_default"]) and int(domain["hazptr"])
    for other in process.domains if has_handles else [domain]:
        for batch in process.batches(other):
            is_ours = int(process.cohort(batch)["hazptr"]) == hazptr_of(domain)
            if is_ours and int(batch["kept"]["objects"]):
                for index in range(int(batch["ripe"]), int(batch["count"])):
                    entry = process.entry(batch, index)
                    sizes[int(entry["object"])] = int(entry["size"])
    return sizes


def join_ended(holders: dict[Taker, Holder]) -> dict[Taker, Holder]:
    """One entry for all the ended threads that had the same callers."""
    joined = {taker: holder for taker, holder in holders.items() if gdb_thread(taker.tid)}
    groups: dict[tuple[int, ...], list[Taker]] = {}
    for taker in holders.keys() - joined.keys():
        groups.setdefault(taker.callers, []).append(taker)
    for callers, takers in groups.items():
        total = joined[Taker(takers[0].tid, len(takers) > 1 or takers[0].has_ended_too, callers)] = Holder()
        for taker in takers:
            total.hazptrs += holders[taker].hazptrs
            total.kept.add(holders[taker].kept.objects, holders[taker].kept.bytes)
    return joined


def holder_lines(process: Process, domain: gdb.Value) -> list[str]:
    sizes = kept_sizes(process, domain)
    is_rcu = int(domain["rcu"]) != 0
    if is_rcu and not sizes:
        return []
    holders: dict[Taker, Holder] = {}
    first = process.at(hazptr_of(domain), "hazptr")["blocks"]["first"]

    for block in process.chain(first, "block", "member"):
        start, count = int(block["slots"].address), int(block["count"])
        slots = memoryview(bytes(gdb.selected_inferior().read_memory(start, 8 * count))).cast("Q")
        taker = Taker(int(block["taker"]), bool(block["is_inherited"]))
        for index, address in enumerate(slots):
            if address in UNHELD:
                continue
            if process.is_debugging:
                taker = process.origin(start + 8 * count + index * process.type("origin").sizeof)
            holder = holders.setdefault(taker, Holder())
            holder.hazptrs += 1
            if address in sizes:
                holder.kept.add(1, sizes.pop(address))

    ranked = sorted(join_ended(holders).items(), key=lambda pair: pair[1], reverse=True)
    ranked = [(taker, holder) for taker, holder in ranked if holder.kept.objects or not is_rcu]
    lines = [
        say_thread(taker.tid)
        + (", or other threads that have ended," if taker.has_ended_too else "")
        + f" took {holder.hazptrs} hazard pointer{plural(holder.hazptrs)}"
        + f" or handle{plural(holder.hazptrs)}"
        + (f", keeping {holder.kept}" if holder.kept.objects else "")
        + say_origin("taken", taker)
        for taker, holder in ranked[:MOST_HOLDERS]
    ]
    rest = sum(holder.hazptrs for _, holder in ranked[MOST_HOLDERS:])
    return lines + ([f"and {rest} more hazard pointers or handles"] if rest else [])


def waiter_lines(process: Process, domain: gdb.Value) -> list[str]:
    lines = [
        f"{say_thread(int(thread['tid']))} has waited {thread['wait']['what'].string()}"
        f" for {process.age(thread['wait']['since'])} ms"
        for thread in process.threads
        if int(thread["wait"]["domain"]) == int(domain.address)
    ]
    return first_of(lines, MOST_WAITERS, "waiting threads")


def dump_domain(process: Process, domain: gdb.Value) -> None:
    is_rcu = int(domain["rcu"]) != 0
    name = name_of(domain["whole"])
    unnamed = "(default)" if bool(domain["is_default"]) else hex(int(domain["rcu" if is_rcu else "hazptr"]))
    label = f'"{name}"' if name else unnamed
    heading, *lines = pending_lines(process, domain)

    print(f"{'RCU' if is_rcu else 'hazard-pointer'} domain {label}: {heading}")
    lines += section_lines(process, domain) if is_rcu else []
    for line in lines + holder_lines(process, domain) + waiter_lines(process, domain):
        print(f"  {line}")


class Dump(gdb.Command):
    """Show what each of lull's domains has pending, and who holds it up.
    Usage: lull-dump"""

    def invoke(self, argument: str, from_tty: bool) -> None:
        if not gdb.selected_inferior().threads():
            raise gdb.GdbError("lull-dump needs a process or a core dump")
        process = Process()
        for domain in process.domains:
            try:
                if not bool(domain["whole"]["destroyed"]):
                    dump_domain(process, domain)
            except gdb.MemoryError as error:
                print(f"This domain cannot be read in full: {error}")


Dump("lull-dump", gdb.COMMAND_DATA)
