"""Helpers that several test modules share."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from ledemu.emulator.assemble import make_board
from ledemu.emulator.core import Emulator
from ledemu.formats.scenario import parse_scenario
from ledemu.protocol import records, wire
from ledemu.protocol.frames import FrameReader, encode_frame
from ledemu.protocol.step_codec import encode_steps

ROOT = Path(__file__).parent.parent
LEDEMU = [sys.executable, "-m", "ledemu.cli"]
SOAK = bool(os.environ.get("LEDEMU_SOAK"))


def require(*tools):
    """Skip the test if a system tool is missing; in CI, fail it."""
    for tool in tools:
        if not shutil.which(tool):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")


def ledemu(*args, stdin=None, **options):
    """Run the command as a user would. It may fail, but never with a traceback."""
    command = [*LEDEMU, *map(str, args)]
    done = subprocess.run(
        command, input=stdin, capture_output=True, encoding="utf-8", timeout=150, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def play(scenario, part="bl241", board=None, **settings):
    """The events of a scenario whose steps are split by newlines or semicolons."""
    emulator = Emulator(make_board(part, board, {k: str(v) for k, v in settings.items()}))
    text = scenario.replace(";", "\n") + "\nflush"
    return emulator.run(parse_scenario(text, emulator.description).steps)


def read(scenario, part="bl241", board=None, **settings):
    """The reading after a scenario."""
    return play(scenario + "\nread", part, board, **settings)[-1]


def only(events, kind, **fields):
    """The events of one kind that have these field values."""
    return [
        event
        for event in events
        if event["event"] == kind and all(event.get(k) == v for k, v in fields.items())
    ]


def rules(events, kind="violation"):
    return [event["rule"] for event in only(events, kind)]


class Daemon:
    """A served chip. Its standard output is read only on request, as a careless user's would be."""

    def __init__(self, *args, **options):
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self.stderr = ""
        self.process = subprocess.Popen(
            [*LEDEMU, *map(str, args), "--json"],
            stdout=subprocess.PIPE,
            stderr=self._errors,
            encoding="utf-8",
            **options,
        )
        line = self.process.stdout.readline()
        if not line:
            self.stop()
            pytest.fail(f"the daemon did not start: {self.stderr}")
        self.ready = json.loads(line)
        self.port = self.ready.get("port")
        self.tcp = f"tcp://{self.ready.get('tcp')}"

    def socket(self):
        host, _, port = self.ready["tcp"].rpartition(":")
        return socket.create_connection((host, int(port)), timeout=20)

    def stop(self, how=signal.SIGTERM):
        if not self._errors.closed:
            self.process.send_signal(how)
            self.process.stdout.close()
            self.process.wait(30)
            self._errors.seek(0)
            self.stderr = self._errors.read()
            self._errors.close()
        return self.process.returncode


def hello(role=0, name="raw", version=1, reply_limit=wire.MAX_BODY):
    fields = {"version": version, "role": role, "trace": 0, "reply_limit": reply_limit}
    return wire.Hello.build({**fields, "name": name})


def step_body(*steps):
    return next(encode_steps(steps))[0]


class RawClient:
    """Speaks frames over a socket with none of the real client's care."""

    def __init__(self, connection, nonce=7):
        self.socket, self.nonce, self.sequence = connection, nonce, -1
        self._reader, self._frames = FrameReader(), []

    def frame(self, kind, body=b""):
        self.sequence += 1
        return encode_frame(kind, self.nonce, self.sequence, body)

    def reply(self):
        """The next reply's `more`, time and records."""
        while not self._frames:
            data = self.socket.recv(65536)
            assert data, "the daemon hung up"
            self._frames += self._reader.feed(data)
        body = self._frames.pop(0).body
        return *records.REPLY_HEAD.unpack_from(body), records.split(body, records.REPLY_HEAD.size)

    def ask(self, kind, body=b""):
        self.socket.sendall(self.frame(kind, body))
        return self.reply()


def error_of(reply):
    """The code and message of a reply's error."""
    tag, body = reply[2][-1]
    assert tag == wire.Tag.ERROR
    code, _, message = records.unpack(tag, body)
    return code, message


def worked_frames():
    """The (request, reply) bytes of the session in docs/protocol.md."""
    blocks = re.findall(
        r"```frames\n>(.*?)\n<(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.DOTALL
    )
    return [(bytes.fromhex(request), bytes.fromhex(reply)) for request, reply in blocks]
