"""Nothing runs on, and nothing stays, once the process or client that asked for it has gone."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from robinmc.run import Runner, shipping

# Like netgen, it holds the interpreter's lock and heeds no request to stop.
STUCK = """
import signal
signal.signal(signal.SIGTERM, signal.SIG_IGN)
open("started", "w").close()
sum(range(10**10))
"""
MESHING = """
import sys, robinmc
from robinmc.reference.meshing import filling, netgen_process
netgen_process._JOB = sys.argv[1]
filling.mesh_domain(robinmc.Disk())
"""


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def runs(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    ("name", "whom"),
    [("SIGTERM", "parent"), ("SIGTERM", "all"), ("SIGKILL", "group"), ("SIGINT", "group")],
)
def test_the_mesher_and_its_folder_go_with_their_parent(name, whom, tmp_path):
    (tmp_path / "job.py").write_text(STUCK)
    parent = subprocess.Popen(
        [sys.executable, "-c", MESHING, tmp_path / "job.py"],
        env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)},
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        # A shell starts its background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    family = [psutil.Process(parent.pid)]
    try:
        eventually(lambda: list(tmp_path.glob("robinmc-*/started")))
        family += family[0].children(recursive=True)
        assert len(family) > 1
        if whom == "group":
            os.killpg(parent.pid, getattr(signal, name))
        else:
            for process in reversed(family) if whom == "all" else family[:1]:
                process.send_signal(getattr(signal, name))
        eventually(lambda: not any(map(runs, family)))
        assert not list(tmp_path.glob("robinmc-*"))
    finally:
        for process in filter(runs, family):
            process.kill()
        parent.wait()


def test_a_closed_client_leaves_no_job_on_the_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        (worker,), scheduler = cluster.workers.values(), cluster.scheduler
        places = [scheduler.plugins, scheduler.worker_plugins, worker.plugins, shipping.delivered]
        earlier = set(shipping._unpacked)

        def held():
            return [
                [name for name in [*place] if name.startswith("robinmc") and name not in earlier]
                for place in (*places, shipping._unpacked)
            ]

        with distributed.Client(cluster) as client, Runner(executor=client) as runner:
            assert list(runner.map(abs, [-1, -2])) == [1, 2]
            distributed.Client(cluster).close()
            eventually(lambda: len(scheduler.client_comms) == 1)
            assert all(held())
            client.close()
            eventually(lambda: not any(held()))
