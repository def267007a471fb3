"""promises.py SERVER [NAME...]: check each promise on a fresh server, and print PASS or FAIL."""
import random
import struct
import subprocess
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

from server import HOST, MIB, Refused, Server, eventually, expect, hit, memcaslap, set_request

PROGRAM = sys.argv[1]
BAD_FORMAT = b"CLIENT_ERROR bad command line format"
BAD_CHUNK = b"CLIENT_ERROR bad data chunk"
NO_MEMORY = b"SERVER_ERROR out of memory storing object"
BINARY_SET = struct.pack(">BBHB3xI20x", 0x80, 1, 1, 8, 8 + 1 + 15) + b"k"  # 15 bytes are to follow

# No sanitizer sees the kernel read a freed item, so have free() spoil it for the client to see.
SPOIL = {"MALLOC_PERTURB_": "165", "ASAN_OPTIONS": f"max_free_fill_size={2 * MIB}"}

promises = {}


def promise(*options):
    return lambda check: promises.setdefault(check.__name__, (check, options))


@promise()
def memccapable_passes_for_the_commands_offered(server):
    stores = [verb + tail for verb in ("set", "add", "replace", "delete")
              for tail in ("", " noreply")]
    for name in ["version", "quit", "get", "mget", "stat", *stores]:
        run = subprocess.run(["memccapable", "-h", HOST, "-p", str(server.port), "-t", "30", "-v",
                              "-a", "-T", f"ascii {name}"], capture_output=True, text=True)
        assert run.returncode == 0 and "[pass]" in run.stdout, run.stdout + run.stderr


@promise("-m", "256")
def memcaslap_verifies_every_value(server):
    # Not -o: with that, memcaslap 1.1.4 fails its own verification against memcached too.
    for shape in ([], ["-d", "10"]):
        figures = memcaslap(server.port, "-T", "2", "-c", "16", "-w", "1k", "-x", "20000",
                            "-v", "1.0", *shape)
        assert figures["cmd_get"] > 0
        expect([figures[name] for name in ("get_misses", "verify_misses", "verify_failed")],
               [0, 0, 0])


@promise()
def requests_may_be_split_anywhere(server):
    client = server.client()
    for byte in set_request(b"k", b"a\r\nb") + b"get k x k\r\ndelete k\r\n":
        client.send(bytes([byte]))
        time.sleep(0.001)
    client.receives(b"STORED\r\n" + hit(b"k", b"a\r\nb") * 2 + b"END\r\nDELETED\r\n")


def random_exchange(chance, model):
    """A request, and its answer by the model."""
    verb = chance.choice([b"get", b"set", b"add", b"replace", b"delete"])
    keys = [b"key%d" % chance.randrange(20) for _ in range(chance.choice([1, 3, 150]))]
    if verb == b"get":
        hits = b"".join(hit(key, model[key]) for key in keys if key in model)
        return b"get %s\r\n" % b" ".join(keys), hits + b"END\r\n"
    key, tail = keys[0], chance.choice([b"", b" noreply"])
    if verb == b"delete":
        request = b"delete %s%s\r\n" % (key, tail)
        answer = b"NOT_FOUND\r\n" if model.pop(key, None) is None else b"DELETED\r\n"
    else:
        value = chance.randbytes(chance.choice([0, 1, 100, 100, 20000]))
        request, answer = set_request(key, value, verb, tail), b"NOT_STORED\r\n"
        if verb == b"set" or (key in model) == (verb == b"replace"):
            model[key], answer = value, b"STORED\r\n"
    return request, b"" if tail else answer


@promise()
def a_long_pipeline_agrees_with_a_model(server):
    chance, model, client = random.Random(1), {}, server.client()
    requests, answers = zip(*(random_exchange(chance, model) for _ in range(2000)))
    with ThreadPoolExecutor() as pool:
        pool.submit(client.send, b"".join(requests) + b"quit\r\n")
        expect(client.input.read(), b"".join(answers))


def stall_a_reader(server, value):
    """A client that has asked for far more than the sockets hold, and reads nothing."""
    server.client().set(b"big", value)
    slow = server.client(window=4096)
    slow.send(b"get" + b" big" * 16 + b"\r\n")
    slow.input.peek(1)
    return slow


@promise("-t", "2")
def a_slow_read_keeps_its_value_and_nothing_else(server):
    first, writer = b"a" * MIB, server.client()
    slow = stall_a_reader(server, first)
    for turn in range(100):
        writer.set(b"big", bytes([turn]) * MIB)
    expect(writer.ask(b"delete big\r\n"), b"DELETED")
    eventually(lambda: writer.stats()["bytes"] < 2 * MIB)
    time.sleep(0.1)
    assert writer.stats()["bytes"] > MIB and writer.stats()["lull_pending"] > 0
    eventually(lambda: writer.stats()["lull_hazptr_oldest_reader_ns"] >= 100_000_000)
    expect(writer.stats()["lull_hazptr_kept"], 1)
    expect(list(slow.values()), [first] * 16)
    eventually(lambda: writer.stats()["bytes"] == 0)
    eventually(lambda: writer.stats()["lull_rcu_pending"] == 0)


@promise()
def values_stay_whole_while_they_are_overwritten(server):
    size, end = 256 * 1024, time.monotonic() + 1.5

    def write():
        client = server.client()
        while time.monotonic() < end:
            client.set(b"k", bytes([random.randrange(97, 123)]) * size)

    def read():
        client, seen = server.client(window=16384), 0
        while not seen or time.monotonic() < end:
            client.send(b"get" + b" k" * 24 + b"\r\n")
            time.sleep(0.05)
            for value in client.values():
                assert value[:1].islower() and value == value[:1] * size
                seen += 1

    server.client().set(b"k", b"a" * size)
    with ThreadPoolExecutor(4) as pool:
        for job in [pool.submit(role) for role in (write, write, read, read)]:
            job.result()


@promise()
def clients_that_vanish_leave_nothing_behind(server):
    watcher, uploader = server.client(), server.client()
    slow = stall_a_reader(server, b"a" * MIB)
    uploader.send(b"set half 0 0 %d\r\nabc" % MIB)
    eventually(lambda: watcher.stats()["bytes"] > 2 * MIB)
    expect(watcher.ask(b"delete big\r\n"), b"DELETED")
    slow.close()
    uploader.close()
    eventually(lambda: watcher.stats()["bytes"] == 0)


@promise()
def input_at_each_limit_is_accepted(server):
    client = server.client()
    client.set(b"k" * 250, b"v" * MIB)
    expect(client.get(b"k" * 250), b"v" * MIB)
    expect(client.ask(b"get x".ljust(16384 - 2) + b"\r\n"), b"END")
    expect(client.ask(b"set f 4294967295 0 0\r\n\r\n"), b"STORED")
    expect(client.ask(b"get f\r\n"), b"VALUE f 4294967295 0")


@promise()
def bad_input_gets_one_error_and_the_connection_carries_on(server):
    client, long_key = server.client(), b"k" * 251
    client.set(b"kept", b"value")
    for request, error in [
        (b"get kept %s\r\n" % long_key, BAD_FORMAT),
        (b"delete %s\r\n" % long_key, BAD_FORMAT),
        (b"delete kept 1\r\n", BAD_FORMAT),
        (b"delete kept 0 0\r\n", BAD_FORMAT),
        (b"incr k 1\r\n", b"ERROR"),
        (b"mg kept v\r\n", b"ERROR"),
        (b"get\r\n", b"ERROR"),
        (b"\n", b"ERROR"),
    ]:
        expect(client.ask(request), error)
        expect(client.get(b"kept"), b"value")


@promise("-m", "1")
def the_data_of_a_refused_command_is_skipped(server):
    client = server.client()
    client.set(b"kept", b"value")
    for line, size, error in [
        (b"append kept 0 0 %d", 0, b"ERROR"),
        (b"prepend kept 0 0 %d", 0, b"ERROR"),
        (b"cas kept 0 0 %d 18446744073709551615", 0, b"ERROR"),
        (b"ms kept %d", 0, b"ERROR"),
        (b"ms kept %d T0 q", 0, b"ERROR"),
        (b"append kept 0 0 %d", 2 * MIB, b"ERROR"),
        (b"set " + b"k" * 251 + b" 0 0 %d", 0, BAD_FORMAT),
        (b"set k 4294967296 0 %d", 0, BAD_FORMAT),
        (b"add k 0 soon %d", 0, BAD_FORMAT),
        (b"add k 0 - %d", 0, BAD_FORMAT),
        (b"set k 0 0 %d", MIB + 1, b"SERVER_ERROR object too large for cache"),
        (b"set k 0 0 %d", MIB, NO_MEMORY),
        (b"add kept 0 0 %d", 0, b"NOT_STORED"),
    ]:
        for data in (b"delete kept".rjust(size), b"\r\ndelete kept".rjust(size)):
            expect(client.ask(line % len(data) + b"\r\n" + data + b"\r\n"), error)
            if not line.startswith(b"ms"):
                client.send(line % len(data) + b" noreply\r\n" + data + b"\r\n")
            expect(client.ask(b"get k\r\n"), b"END")
            expect(client.get(b"kept"), b"value")


@promise()
def data_of_unknown_length_closes_the_connection(server):
    watcher = server.client()
    watcher.set(b"kept", b"value")
    for start, error in [
        (b"set\r\n", BAD_FORMAT),
        (b"set k 0 0\r\n", BAD_FORMAT),
        (b"set k 0 0 -1\r\n", BAD_FORMAT),
        (b"set k 0 0 1x noreply\r\n", BAD_FORMAT),
        (b"set k 0 0 18446744073709551616\r\n", BAD_FORMAT),
        (b"set k 0 0 0 yesreply\r\n", BAD_FORMAT),
        (b"set two words 0 0 13\r\n", BAD_FORMAT),
        (b"append two words 0 0 13\r\n", BAD_FORMAT),
        (b"cas two words 0 0 13 1\r\n", BAD_FORMAT),
        (b"cas  0 0 13 0 noreply\r\n", BAD_FORMAT),
        (b"ms k S13\r\n", BAD_FORMAT),
        (b"ms key 0 13\r\n", BAD_FORMAT),
        (b"set k 0 0 1\r\nabc", BAD_CHUNK),
        (b"set k 0 0 1 noreply\r\nabc", BAD_CHUNK),
        (b"append k 0 0 1 noreply\r\nabc", BAD_CHUNK),
        (b"set " + b"k" * 16384 + b" 0 0 13\r\n", b"CLIENT_ERROR line too long"),
        (b"get x".ljust(16384 - 1) + b"\r\n", b"CLIENT_ERROR line too long"),
        (b"SET k 0 0 13\r\n", b"ERROR"),
        (b"lease-set k 1 0 0 13\r\n", b"ERROR"),
        (b"\0\xff\r\n", b"ERROR"),
        (BINARY_SET, b"ERROR"),
    ]:
        client = server.client()
        expect(client.ask(start + b"\r\ndelete kept\r\n"), error)
        assert client.is_closed(), start
        expect(watcher.get(b"kept"), b"value")
    expect(server.client().ask(BINARY_SET), b"ERROR")  # without waiting for a line to end
    expect(watcher.ask(b"delete kept\r\n"), b"DELETED")
    eventually(lambda: watcher.stats()["bytes"] == 0)


@promise()
def delete_takes_a_time_of_zero(server):
    client = server.client()
    client.set(b"a", b"v")
    client.set(b"0", b"v")
    client.send(b"delete a 0\r\ndelete a 0\r\ndelete 0 0 noreply\r\nget a 0\r\n")
    client.receives(b"DELETED\r\nNOT_FOUND\r\nEND\r\n")


@promise()
def exptime_is_never_relative_absolute_or_past(server):
    client, month, now = server.client(), 30 * 24 * 3600, int(time.time())
    lasting, brief, past = [0, month, now + 3600, 2**32 - 1], [1, now + 2], [-1, month + 1, now - 1]
    for exptime in lasting + brief + past:
        client.set(b"%d" % exptime, b"old")
        client.set(b"%d" % exptime, b"new", exptime)
        if exptime not in brief:
            expect(client.get(b"%d" % exptime), b"new" if exptime in lasting else None)
    eventually(lambda: client.get(b"1") is None)
    assert time.time() > now + 0.99
    eventually(lambda: client.get(b"%d" % (now + 2)) is None)
    assert time.time() > now + 1.99
    expect([client.get(b"%d" % exptime) for exptime in lasting], [b"new"] * len(lasting))


@promise()
def an_expired_item_is_absent_for_every_command(server):
    client = server.client()
    for request, answer, left in [(set_request(b"k", b"new", b"add"), b"STORED", b"new"),
                                  (set_request(b"k", b"new", b"replace"), b"NOT_STORED", None),
                                  (b"delete k\r\n", b"NOT_FOUND", None)]:
        client.set(b"k", b"old", -1)
        expect(client.ask(request), answer)
        expect(client.get(b"k"), left)


@promise()
def expired_items_give_their_memory_back_unasked(server):
    client = server.client()
    client.set(b"renewed", b"v", 1)
    client.set(b"renewed", b"v", 3600)
    before = client.stats()["bytes"]
    for number in range(3000):
        client.set(b"%d" % number, b"v" * 100, 1 + number % 2)
    eventually(lambda: client.stats()["bytes"] <= before)
    expect(client.stats()["curr_items"], 1)
    expect(client.get(b"renewed"), b"v")


@promise("-m", "4")
def expired_items_make_room_at_once(server):
    client = server.client()
    for number in range(20):
        client.set(b"%d" % number, b"v" * MIB, -1)


@promise("-m", "4")
def a_full_cache_evicts_what_is_not_in_use(server):
    client, value = server.client(), b"v" * 10000
    for number in range(3000):
        client.set(b"%d" % number, value)
        # The first round finds every item newly stored, and has to take some of them.
        if number == 1000:
            client.set(b"popular", value)
        elif number > 1000:
            expect(client.get(b"popular"), value)
    stats = client.stats()
    assert 3.5 * MIB < stats["bytes"] <= 4 * MIB
    expect(stats["curr_items"] + stats["evictions"], 3001)
    expect([client.get(b"%d" % number) for number in (0, 2990, 2999)], [None, value, value])


@promise("-m", "4")
def a_value_is_refused_while_uploads_fill_the_memory(server):
    client, uploaders, value = server.client(), [server.client() for _ in range(3)], b"v" * MIB
    for uploader in uploaders:
        uploader.send(b"set half 0 0 %d\r\nabc" % MIB)
    eventually(lambda: client.stats()["bytes"] > 3 * MIB)
    client.set(b"small", b"v")
    expect(client.ask(set_request(b"small", value)), NO_MEMORY)
    expect(client.get(b"small"), None)
    uploaders.pop().close()
    eventually(lambda: client.stats()["bytes"] < 3 * MIB)
    client.set(b"d", value)


@promise("-t", "1", "-c", "300")
def one_connection_too_many_is_refused(server):
    clients = [server.client() for _ in range(300)]
    expect(server.client().input.read(), b"ERROR Too many open connections\r\n")
    for client in clients:
        client.send(b"get k\r\n")
    for client in clients:
        client.receives(b"END\r\n")
    clients.pop().close()
    eventually(lambda: clients[0].stats()["curr_connections"] == 299)
    server.client().set(b"k", b"v")


@promise()
def sigterm_ends_it_cleanly_with_requests_in_flight(server):
    idle, uploader = server.client(), server.client()
    slow = stall_a_reader(server, b"a" * MIB)
    idle.set(b"big", b"replaced")
    uploader.send(b"set half 0 0 %d\r\nabc" % MIB)
    eventually(lambda: idle.stats()["bytes"] > 2 * MIB)
    expect(server.stop()[0], 0)
    expect(idle.input.read(), b"")
    sent = slow.input.read()
    assert sent and (hit(b"big", b"a" * MIB) * 16).startswith(sent)


@promise()
def bad_options_get_a_clear_error(server):
    for options, message in [(["-t", "0"], "-t takes a number"), (["-m", "1x"], "-m takes a"),
                             (["-l", "nowhere"], "-l takes an IPv4"), (["extra"], "usage:"),
                             (["-p", str(server.port)], "cannot listen on 127.0.0.1")]:
        run = subprocess.run([PROGRAM, *options], capture_output=True, text=True, timeout=30)
        assert run.returncode > 0 and message in run.stderr, run.stderr


@promise()
def help_prints_the_usage(_):
    for option in ("-h", "--help"):
        run = subprocess.run([PROGRAM, option], capture_output=True, text=True, timeout=30)
        expect((run.returncode, run.stdout[:6], run.stderr), (0, "usage:", ""))


for name in sys.argv[2:] or promises:
    check, options = promises[name]
    try:
        with Server(PROGRAM, *options, env=SPOIL) as fresh:
            check(fresh)
        print("PASS", name, flush=True)
    except Refused as refusal:
        print("SKIP", str(refusal).strip())
        break
    except Exception:
        traceback.print_exc()
        print("FAIL", name, flush=True)
