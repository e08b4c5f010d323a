"""Serve the page as a user would, and look at it in headless Chromium or over plain HTTP."""

import contextlib
import http.client
import json
import os
import queue
import re
import threading
from urllib.parse import urlsplit

import numpy as np

from tests.launching import start_cli

OFF_THE_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def chromium(path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=path, args=OFF_THE_NETWORK, chromium_sandbox=os.geteuid() != 0
        )
        with contextlib.closing(browser):
            yield browser


@contextlib.contextmanager
def serving(*args, **options):
    """Yield a command's process and the URL that it prints."""
    with start_cli(*args, **options) as process:
        stream, found = process.stdout if args[0] == "view" else process.stderr, queue.Queue()

        def read():
            lines = []
            while (line := stream.readline()) and "http://" not in line:
                lines.append(line)
            found.put(line or "".join(lines) + process.stderr.read())

        threading.Thread(target=read, daemon=True).start()
        url = re.search(r"http://\S+", said := found.get(timeout=120))
        assert url, said
        yield process, url[0]


def request(url, path, method="GET", **headers):
    """Return a response, whose `content` has been read."""
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as link:
        link.request(method, path, headers=headers)
        response = link.getresponse()
        response.content = response.read()
    return response


def ask(url, path):
    return json.loads(request(url, path).content or "null")


def pixels(canvas):
    """Return what a canvas shows, as rows × columns × red, green and blue."""
    width, values = canvas.evaluate(
        "c => [c.width, c.getContext('2d').getImageData(0, 0, c.width, c.height).data.join()]"
    )
    return np.array(values.split(","), int).reshape(-1, width, 4)[..., :3]
