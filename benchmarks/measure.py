"""Timing, and printing a figure beside its target."""

import json
import operator
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support.direct import SHARED

_TESTS = {"≤": operator.le, "≥": operator.ge}


class Absent(Exception):
    """Data or a peer that a part needs."""


def data(path):
    if not (SHARED / "data" / path).exists():
        raise Absent(f"../shared/data/{path}")
    return SHARED / "data" / path


def seconds(action, *arguments, **keywords):
    started = time.perf_counter()
    action(*arguments, **keywords)
    return time.perf_counter() - started


def median_seconds(action, cases):
    return statistics.median(seconds(action, *case) for case in cases)


def peak_gigabytes(pid):
    """The most memory that a process has held so far. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def job_peak_gigabytes(service, kind, body):
    """A job's result, and the most memory that a process held for it."""
    peaks = [0.0]
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(service.post, kind, body, "wait=600")
        while not wait([answer], 0.02).done:
            with suppress(psutil.Error, OSError, IndexError):
                peaks += [peak_gigabytes(process.pid) for process in service.job_processes()]
    return answer.result().json(), max(peaks)


def hammer(url, requests, duration):
    """wrk's 8 clients, each picking among (method, path, JSON body). The count of answers, and of the refusals."""
    rows = (f"{{{method!r}, {path!r}, {json.dumps(body) if body else ''!r}}}" for method, path, body in requests)
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(
            f"all = {{{', '.join(rows)}}}\n"
            "init = function() for i, r in ipairs(all) do "
            "all[i] = wrk.format(r[1], r[2], {['Content-Type'] = 'application/json'}, r[3]) end end\n"
            "request = function() return all[math.random(#all)] end"
        )
        script.flush()
        command = ["wrk", "-t1", "-c8", f"-d{duration}s", "-s", script.name, url]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    refused = re.search(r"responses: (\d+)", output)
    return int(re.search(r"(\d+) requests in", output)[1]), int(refused[1]) if refused else 0


def report(what, value, unit, target=None, detail=""):
    """One row of a Markdown table. `target` is like "≤ 0.5"."""
    verdict = ""
    if target:
        sign, limit = target.split()
        verdict = f"{target}{unit}" + ("" if _TESTS[sign](value, float(limit)) else " **missed**")
    figure = round(value) if 1000 <= value < 1e15 else float(f"{value:.3g}")
    print(f"| {what} | {figure:,g}{unit} | {verdict} | {detail} |", flush=True)


def run(*parts):
    """Runs the parts named on the command line, or all."""
    print("| what | measured | target | detail |\n|---|---|---|---|")
    for part in parts:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            try:
                part()
            except (Absent, ModuleNotFoundError, FileNotFoundError) as error:
                print(f"| {part.__name__} | **not run** | | needs {getattr(error, 'filename', None) or error} |")
