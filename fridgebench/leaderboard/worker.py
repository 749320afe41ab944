"""The process of one job. It reads the job on standard input; its argument is a scratch folder."""

import hashlib
import json
import os
import sys
import threading

from fridgebench.engine import Engine
from fridgebench.evaluation.tracks import named_track
from fridgebench.files import write_document
from fridgebench.leaderboard.jobs import ALERTS, JOB_VERSION, RECORD, Job
from fridgebench.runs.building import build_model, fleet_spec, open_data
from fridgebench.runs.evaluate import run_transfer
from fridgebench.tables.writing import write_table
from fridgebench.terminal import plain_errors


def work(job: Job, scratch: str) -> None:
    sys.path[:0] = [entry for entry in job.import_path if entry not in sys.path]
    model, track, data = build_model(job.model), named_track(job.track), job.settings["data"]
    if data["root"] is None:
        data = {"root": scratch, "generate": True}
    fleet = open_data(data, fleet_spec(job.settings, track.field), job.seed, Engine(workers=1))
    result = run_transfer(model, fleet, track, job.settings["protocol"]["name"], validates=False)
    write_table(job.folder / ALERTS, result.alerts)
    record = {
        "key": job.key,
        "alerts_sha256": hashlib.sha256((job.folder / ALERTS).read_bytes()).hexdigest(),
        "model": job.model,
        "protocol": result.protocol,
        "fingerprint": fleet.fingerprint,
        "seconds": round(result.seconds, 1),
    }
    write_document(job.folder / RECORD, "job", JOB_VERSION, record)


def _end_with_parent() -> None:
    """The parent holds our input open, and the system closes it however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    given = Job(**json.loads(sys.stdin.readline()))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with plain_errors():
        work(given, sys.argv[1])
