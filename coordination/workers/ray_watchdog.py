"""Kills what is left of a Ray that hearthgrid started, once the driver closes this script's stdin or dies.

After `kill -9`, Ray's core processes die with the driver, but its agents linger. Run this file as a script, with the
driver's process id and Ray's folder as arguments.
"""

import os
import shutil
import sys
import threading
import time
from contextlib import suppress

import psutil

_LOOK_EVERY_S = 0.5


def _started_in(driver: psutil.Process, folder: str) -> set[psutil.Process]:
    """Return the driver's children that have Ray's folder on their command line, and all their descendants."""
    found = set()
    with suppress(psutil.Error):
        for child in driver.children():
            with suppress(psutil.Error):
                if child.pid != os.getpid() and any(folder in word for word in child.cmdline()):
                    found |= {child, *child.children(recursive=True)}
    return found


def watch(driver: psutil.Process, folder: str) -> None:
    listener = threading.Thread(target=sys.stdin.read, daemon=True)
    listener.start()
    known: set[psutil.Process] = set()
    while listener.is_alive() and driver.is_running():
        began = time.process_time()
        known = set(filter(psutil.Process.is_running, known)) | _started_in(driver, folder)
        listener.join(max(_LOOK_EVERY_S, 100 * (time.process_time() - began)))
    for process in known | _started_in(driver, folder):
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    watch(psutil.Process(int(sys.argv[1])), sys.argv[2])
    os._exit(0)  # Skip the normal shutdown, since the listener thread may still be reading stdin.
