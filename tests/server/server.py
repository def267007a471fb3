"""A cache server of our own on loopback, and clients for it."""
import os
import re
import socket
import subprocess
import tempfile
import time

HOST = "127.0.0.1"
PATIENCE = 30
MIB = 1 << 20


def expect(got, wanted):
    if got != wanted:
        raise AssertionError(f"got {got!r:.200}, wanted {wanted!r:.200}")


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def set_request(key, value, command=b"set", tail=b"", exptime=0):
    return b"%s %s 0 %d %d%s\r\n%s\r\n" % (command, key, exptime, len(value), tail, value)


def hit(key, value):
    return b"VALUE %s 0 %d\r\n%s\r\n" % (key, len(value), value)


class Client:
    def __init__(self, port, window=None):
        self.socket = socket.socket()
        self.socket.settimeout(PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if window:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, window)
        self.socket.connect((HOST, port))
        self.input = self.socket.makefile("rb")
        self.send = self.socket.sendall

    def close(self):
        self.input.close()
        self.socket.close()

    def receives(self, wanted):
        expect(self.input.read(len(wanted)), wanted)

    def ask(self, request):
        """The first line of the answer, without its ending."""
        self.send(request)
        return self.input.readline().rstrip(b"\r\n")

    def set(self, key, value, exptime=0):
        expect(self.ask(set_request(key, value, exptime=exptime)), b"STORED")

    def is_closed(self):
        """Whether the server closes with no more to say. It resets if it leaves input unread."""
        try:
            return self.input.read(1) == b""
        except ConnectionResetError:
            return True

    def values(self):
        """The values of one get, up to its END."""
        while (line := self.input.readline()) != b"END\r\n":
            yield self.input.read(int(line.split()[3]))
            self.receives(b"\r\n")

    def get(self, key):
        self.send(b"get %s\r\n" % key)
        found = list(self.values())
        return found[0] if found else None

    def stats(self):
        self.send(b"stats\r\n")
        lines = iter(self.input.readline, b"END\r\n")
        return {name.decode(): int(value) for _, name, value in map(bytes.split, lines)}


class Refused(Exception):
    """This host does not allow io_uring."""


class Server:
    """Leaving its block sends SIGTERM, after which it must exit with 0, having said nothing."""

    def __init__(self, program, *options, env=None):
        self.errors = tempfile.TemporaryFile("w+")
        self.process = subprocess.Popen([program, "-p", "0", *options], stdout=subprocess.PIPE,
                                        stderr=self.errors, text=True,
                                        env={**os.environ, **(env or {})})
        banner = re.fullmatch(r"listening on 127\.0\.0\.1:(\d+)\n", self.process.stdout.readline())
        if not banner:
            _, complaint = self.stop()
            raise (Refused if "io_uring is not available" in complaint else OSError)(complaint)
        self.port = int(banner[1])

    def client(self, **options):
        return Client(self.port, **options)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
        self.errors.seek(0)
        return self.process.returncode, self.errors.read()

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        status, complaint = self.stop()
        # On a crowded machine lull may truthfully report a thread that was kept off its CPU.
        complaint = re.sub(r"(?m)^lull: (stall|wait): .*\n", "", complaint)
        assert (status, complaint) == (0, ""), f"exit status {status}\n{complaint}"


def memcaslap(port, *options):
    """Run it, and return the figures that it ends with."""
    output = subprocess.run(["memcaslap", "-s", f"{HOST}:{port}", *options], check=True,
                            capture_output=True, text=True, errors="replace", timeout=120).stdout
    assert "ERROR" not in output, output[:2000]
    return {name: int(value) for name, value in re.findall(r"(\w+): (\d+)\b", output)}
