"""compare.py SERVER [SECONDS]: requests a second under memcaslap, beside memcached.

Each server gets half of the CPUs' worth of threads and memcaslap the rest. The two take turns, each
run on a fresh server, and the table gives the median and range of three. Nine in ten requests are
gets, and a get of ten keys counts as ten.
"""
import contextlib
import getpass
import os
import socket
import subprocess
import sys

from server import HOST, Server, eventually, expect, memcaslap

THREADS = max(1, len(os.sched_getaffinity(0)) // 2)
SECONDS = sys.argv[2] if sys.argv[2:] else "3"
OPTIONS = ["-t", str(THREADS), "-m", "2048", "-c", str(1024 + 32 * THREADS)]
WORKLOADS = {
    "100-byte values": ["-X", "100"],
    "100-byte values, 10 keys a get": ["-X", "100", "-d", "10"],
    "16 KiB values": ["-X", "16384"],
}


@contextlib.contextmanager
def ours():
    with Server(sys.argv[1], *OPTIONS) as server:
        yield server.port


@contextlib.contextmanager
def memcached():
    def answers():
        assert process.poll() is None, "memcached did not start"
        with socket.socket() as knock:
            return knock.connect_ex((HOST, port)) == 0

    # Holding the port, unused, keeps anyone else from being given it.
    with socket.socket() as placeholder:
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind((HOST, 0))
        port = placeholder.getsockname()[1]
        with subprocess.Popen(["memcached", "-l", HOST, "-p", str(port), "-U", "0",
                               "-u", getpass.getuser(), *OPTIONS]) as process:
            try:
                eventually(answers)
                yield port
            finally:
                process.kill()


def throughput(contender, workload):
    with contender() as port:
        figures = memcaslap(port, "-T", str(THREADS), "-c", str(32 * THREADS), "-w", "1k",
                            "-t", f"{SECONDS}s", *workload)
    expect(figures["get_misses"], 0)
    return figures["TPS"]


print(f"{f'{THREADS} thread(s), {32 * THREADS} connections':32}{'cache-server':>30}{'memcached':>30}")
for name, workload in WORKLOADS.items():
    rounds = [[throughput(contender, workload) for contender in (ours, memcached)]
              for _ in range(3)]
    cells = ["{1:,} ({0:,}-{2:,})".format(*sorted(runs)) for runs in zip(*rounds)]
    print(f"{name:32}{cells[0]:>30}{cells[1]:>30}", flush=True)
