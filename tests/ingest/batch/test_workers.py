import gzip
import socket
import subprocess
import sys
import time

import loky
import pandas as pd
import pytest

from calib.core.errors import CalibError
from calib.ingest.batch import checkpoint, tasks, workers
from calib.ingest.campaign import read_campaign
from calib.settings.campaign import Settings
from tests.ingest.made_files import drive, random_mro, site_table, tarred, write

MR_FILES = 40


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A log, a damaged file, and an archive of MR that is large enough to be shared out."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(tasks, "SPLIT_ARCHIVE_BYTES", 4096)
    members = {f"{seed}.xml.gz": gzip.compress(random_mro(seed)) for seed in range(MR_FILES)}
    write(tmp_path / "logs", {"a.csv": drive(), "b.gz": b"\x1f\x8b", "c.tar": tarred(members), "d.csv": drive([-80])})
    return tmp_path / "logs"


def read(folder, progress=lambda *_: None, **batch):
    return read_campaign([folder], None, Settings().override(batch=batch), progress)


def assert_same(campaign, expected):
    assert expected.ledger.rows_used == MR_FILES * 40 + 3
    pd.testing.assert_frame_equal(campaign.samples, expected.samples, check_exact=True)
    pd.testing.assert_frame_equal(campaign.mr_counts, expected.mr_counts, check_exact=True)
    assert (campaign.ledger, campaign.notes, campaign.inputs) == (expected.ledger, expected.notes, expected.inputs)


def at_step(step, action):
    """A progress callback that acts once, and keeps its calls in `.calls`."""

    def progress(*call):
        progress.calls.append(call)
        if len(progress.calls) == step:
            action()

    progress.calls = []
    return progress


def interrupt():
    raise KeyboardInterrupt


def test_only_a_long_import_starts_a_pool_and_the_result_is_the_same(folder, monkeypatch):
    started, start = [], loky.ProcessPoolExecutor
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(
        loky, "ProcessPoolExecutor", lambda count, **more: started.append(count) or start(count, **more)
    )
    expected = read(folder, workers=1)
    read_campaign([folder / "a.csv"], None, Settings())
    assert started == []
    monkeypatch.setattr(workers, "TRIAL_S", 0)
    monkeypatch.setattr(workers, "LEAST_WORK_FOR_POOL_S", 0)
    assert_same(read(folder), expected)
    assert started == [2]


@pytest.fixture
def interrupted(folder, monkeypatch):
    """The folder after an import that was stopped 20 tasks in, in the middle of the archive."""
    monkeypatch.setattr(checkpoint, "INTERVAL_S", 0)
    monkeypatch.setattr(checkpoint, "_WORK_PER_SAVE", 0)
    with pytest.raises(KeyboardInterrupt):
        read(folder, at_step(21, interrupt), workers=1)
    monkeypatch.setattr(checkpoint, "INTERVAL_S", 999)
    return folder


def tasks_read(folder, **batch):
    progress = at_step(0, None)
    return read(folder, progress, workers=1, **batch), len(progress.calls) - 2


def test_an_interrupted_import_goes_on_where_it_stopped(interrupted, tmp_path):
    expected, all_tasks = tasks_read(interrupted, resume=False)
    resumed, rest = tasks_read(interrupted)
    assert_same(resumed, expected)
    assert (all_tasks, rest) == (MR_FILES + 3, MR_FILES + 3 - 20)
    assert not list(tmp_path.glob("cache/**/*.zip"))


def test_a_wrong_site_table_does_not_cost_the_reading(interrupted, tmp_path):
    (sites,) = write(tmp_path, {"sites.csv": site_table([99])})
    with pytest.raises(CalibError, match="site table"):
        read_campaign([interrupted], sites, Settings().override(batch={"workers": 1}))
    assert tasks_read(interrupted)[1] == MR_FILES + 3 - 20


@pytest.mark.parametrize("spoilt", ["logs/a.csv", "cache/**/*.zip"])
def test_a_changed_input_or_a_damaged_checkpoint_starts_afresh(interrupted, tmp_path, spoilt):
    next(tmp_path.glob(spoilt)).write_bytes(drive([-70]))
    assert tasks_read(interrupted)[1] == MR_FILES + 3


@pytest.fixture
def cluster(tmp_path):
    """A scheduler of this test's own on the loopback interface, and two worker processes."""
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp", silence_logs=50, **quiet) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--no-dashboard", "--host=127.0.0.1", f"--local-directory={tmp_path / 'dask'}"]
        processes = [subprocess.Popen([*command, f"--name={n}"], stderr=subprocess.DEVNULL) for n in range(2)]
        try:
            deadline = time.monotonic() + 120
            while len(local.scheduler.workers) < 2 and time.monotonic() < deadline:
                time.sleep(0.1)
            yield local, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


def test_dask_gives_the_same_result_though_a_worker_is_killed_midway(folder, cluster, monkeypatch):
    monkeypatch.setattr(workers, "QUEUED_PER_WORKER", 4)
    local, processes = cluster
    killed = []

    def kill_a_busy_worker(*_):
        busy = [state for state in list(local.scheduler.workers.values()) if state.processing]
        if busy and not killed and local.scheduler.n_tasks > MR_FILES / 3:
            killed.append(processes[int(busy[0].name)])
            killed[0].kill()

    assert len(local.scheduler.workers) == 2
    campaign = read(folder, kill_a_busy_worker, scheduler=local.scheduler_address)
    assert (len(killed), len(local.scheduler.workers)) == (1, 1)
    assert_same(campaign, read(folder, workers=1))


def test_a_scheduler_without_workers_is_a_clear_error(folder, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("calib.ingest.batch.cluster.CONNECT_S", 1)
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0"
        ) as local,
        pytest.raises(CalibError, match="No Dask scheduler with a worker answers"),
    ):
        read(folder, scheduler=local.scheduler_address)


def test_a_port_that_is_no_scheduler_is_a_clear_error_and_no_hang(folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("calib.ingest.batch.cluster.CONNECT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(CalibError, match="check the port"):
        read(folder, scheduler=f"127.0.0.1:{mute.getsockname()[1]}")
