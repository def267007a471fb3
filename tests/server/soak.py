"""soak.py SERVER [SECONDS]: churn a fixed set of keys, and fail unless memory stays flat.

About 2,000 requests a second, half of them writes, while one client always lags behind and
connections come and go. Flat means that the last third of the run peaks within 10% of the middle.
"""
import random
import re
import sys
import time
from pathlib import Path

from server import MIB, Server, expect

KEYS = [b"key%d" % number for number in range(2000)]
REQUESTS_PER_SECOND = 2000


def resident_kib(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1])


def churn(client, chance, model):
    key, dice = chance.choice(KEYS), chance.random()
    if dice < 0.5:
        expect(client.get(key), model.get(key))
    elif dice < 0.95:
        model[key] = chance.randbytes(chance.randrange(16384))
        client.set(key, model[key])
    else:
        wanted = b"NOT_FOUND" if model.pop(key, None) is None else b"DELETED"
        expect(client.ask(b"delete %s\r\n" % key), wanted)


def run_for_a_second(server, chance, model):
    start, big = time.monotonic(), chance.randbytes(MIB // 4)
    client, slow = server.client(), server.client(window=16384)
    client.set(b"big", big)
    slow.send(b"get" + b" big" * 32 + b"\r\n")
    slow.input.peek(1)
    client.set(b"big", b"")
    for done in range(REQUESTS_PER_SECOND):
        churn(client, chance, model)
        if done % 20 == 0:
            time.sleep(max(0, start + done / REQUESTS_PER_SECOND - time.monotonic()))
    expect(list(slow.values()), [big] * 32)
    client.close()
    slow.close()


def soak(server, seconds):
    chance, model, peaks = random.Random(1), {}, []
    watcher, start, rounds = server.client(), time.monotonic(), 0
    print("seconds  requests  peak RSS KiB  item KiB  retired  pending")
    for period in range(1, 16):
        peaks.append(0)
        while not peaks[-1] or time.monotonic() < start + seconds * period / 15:
            run_for_a_second(server, chance, model)
            rounds += 1
            peaks[-1] = max(peaks[-1], resident_kib(server))
        stats = watcher.stats()
        print(f"{time.monotonic() - start:7.0f} {rounds * REQUESTS_PER_SECOND:9} {peaks[-1]:13}"
              f" {stats['bytes'] // 1024:9} {stats['lull_retired']:8} {stats['lull_pending']:8}",
              flush=True)
    return max(peaks[10:]) / max(peaks[5:10]) - 1


with Server(sys.argv[1]) as soaked:
    growth = soak(soaked, int(sys.argv[2]) if sys.argv[2:] else 300)
print(f"{'flat' if growth <= 0.1 else 'NOT FLAT'}: {growth:+.1%} from the middle third to the last")
sys.exit(growth > 0.1)
