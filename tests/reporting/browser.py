"""Drives headless Chromium through its debugging pipe, with the standard library alone."""

import contextlib
import itertools
import json
import os
import select
import shutil
import subprocess

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Parts of its own window, and copies of each page, which would take a third of its time.
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,BackForwardCache,RenderDocument",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
]
PATIENCE = 120


def find_browser():
    names = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"]
    return next(filter(None, map(shutil.which, names)), None) if os.name == "posix" else None


class Browser:
    """One tab. `events` holds what the browser has reported since the page was opened."""

    def __init__(self, program, profile):
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program]
        self.process = subprocess.Popen(
            [*command, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.ids, self.unread, self.events, self.session = itertools.count(1), b"", [], {}

    def __enter__(self):
        with contextlib.ExitStack() as failing:
            failing.push(self)
            target = self.send("Target.createTarget", url="about:blank")
            self.session = self.send("Target.attachToTarget", flatten=True, **target)
            for domain in ("Page", "Runtime", "Network", "Log"):
                self.send(f"{domain}.enable")
            self.resize(1280, 900)
            failing.pop_all()
        return self

    def __exit__(self, *_):
        self.process.stdin.close()  # which makes the browser quit
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.process.stdout.close()

    def send(self, method, **params):
        message = {"id": next(self.ids), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        reply = self.wait_for(lambda each: each.get("id") == message["id"])
        assert "error" not in reply, reply
        return reply["result"]

    def wait_for(self, wanted):
        while True:
            while b"\0" not in self.unread:
                ready = select.select([self.process.stdout], [], [], PATIENCE)[0]
                chunk = os.read(self.process.stdout.fileno(), 1 << 20) if ready else b""
                assert chunk, "the browser has stopped answering"
                self.unread += chunk
            text, _, self.unread = self.unread.partition(b"\0")
            message = json.loads(text)
            if "method" in message:
                self.events.append(message)
            if wanted(message):
                return message

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)

    def open(self, path):
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        if not self.reported("Page.loadEventFired"):
            self.wait_for(lambda each: each.get("method") == "Page.loadEventFired")

    def reported(self, method):
        return [each["params"] for each in self.events if each["method"] == method]

    def run(self, script):
        reply = self.send("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def drag(self, selector, start, stop):
        """Drag with the mouse across an element, between two fractions of its width."""
        box = self.run(
            f"{{ const node = document.querySelector({json.dumps(selector)});"
            "node.scrollIntoView({block: 'center'}); node.getBoundingClientRect().toJSON() }"
        )
        for kind, share in (("Pressed", start), ("Moved", stop), ("Released", stop)):
            where = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
            self.send(
                "Input.dispatchMouseEvent",
                type=f"mouse{kind}",
                button="left",
                clickCount=1,
                **where,
            )
