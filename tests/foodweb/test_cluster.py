"""Ecosense on a real Dask cluster, started on loopback as a user would start one."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest
import xarray as xr

from ecocore import InputError
from ecocore.foodweb import EcosenseSettings, HarvestRule, Scenario, compare_options, draw_webs
from ecocore.foodweb.model.simulation import warm_up
from ecocore.jobs.worker import kill_tree
from ecocore.numerics import cluster as spreading
from tests.browser.driver import free_port
from tests.foodweb.webs import marrow
from tests.support import wait_until

SHORT = EcosenseSettings(burn_years=2, limits=(0.3, 3))


@contextmanager
def dask(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        kill_tree(process)
        process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_same_draws(monkeypatch):
    from distributed import Client

    warm_up()
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = ("worker", address, "--nthreads", "1", "--no-nanny")
    with (
        dask("scheduler", "--port", str(port)),
        dask(*worker, "--name", "doomed") as doomed,
        dask(*worker) as survivor,
        Client(address, timeout=120, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        # A worker that is still importing would have its share taken over before it could be lost.
        client.run(warm_up)
        killed_at = []

        def kill_a_worker(progress):
            if not killed_at:
                wait_until(lambda: all(client.processing().values()) or all(client.has_what().values()))
                doomed.kill()
                killed_at.append(progress.fraction)

        remote = draw_webs(marrow(), SHORT, draws=8000, seed=5, scheduler=address, progress=kill_a_worker)
        assert killed_at[0] < 0.5
        assert len(client.nthreads()) == 1

        survivor.kill()
        wait_until(lambda: not client.nthreads())
        monkeypatch.setattr(spreading, "_NO_WORKER_SECONDS", 0)
        with pytest.raises(InputError, match="no workers"):
            draw_webs(marrow(), SHORT, scheduler=address)

    local = draw_webs(marrow(), SHORT, draws=8000, seed=5)
    pd.testing.assert_frame_equal(remote.draws, local.draws)
    xr.testing.assert_equal(remote.parameters, local.parameters)
    assert (remote._retained.states == local._retained.states).all()


def test_an_address_that_is_not_one_is_refused():
    with pytest.raises(InputError, match="dask scheduler"):
        draw_webs(marrow(), SHORT, scheduler="nonsense://")


@pytest.fixture
def cluster():
    """The address and the process of a scheduler with one worker."""
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with (
        dask("scheduler", "--port", str(port)) as scheduler,
        dask("worker", address, "--nthreads", "1", "--no-nanny"),
    ):
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
        yield address, scheduler


def test_a_scheduler_that_dies_gives_one_message(cluster):
    address, scheduler = cluster
    script = (
        "import sys; from ecocore import InputError; from ecocore.numerics.cluster import on_cluster\n"
        "pieces = on_cluster(abs, 10**9, sys.argv[1]); print(next(pieces), flush=True)\n"
        "try: sum(pieces)\n"
        "except InputError as error: sys.exit(str(error))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, address], **pipes) as user:
        assert user.stdout.readline() == "0\n"
        scheduler.kill()
        (message,) = user.communicate()[1].splitlines()
    assert message.startswith(f"{address}: the connection to the Dask scheduler was lost")


def test_a_fault_in_a_worker_is_told_from_a_scheduler_that_freezes(cluster, monkeypatch):
    address, scheduler = cluster
    with pytest.raises(InputError, match=r"could not finish the work \(TypeError"):
        list(spreading.on_cluster(os.fspath, 1, address))
    pieces = spreading.on_cluster(abs, 10**9, address)
    assert next(pieces) == 0
    scheduler.suspend()
    monkeypatch.setattr(spreading, "_ANSWER_SECONDS", 0.2)
    with pytest.raises(InputError, match="connection to the Dask scheduler was lost"):
        sum(pieces)


@pytest.mark.parametrize("listening", [False, True])
def test_a_port_with_no_scheduler_is_refused(monkeypatch, listening):
    monkeypatch.setattr(spreading, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            next(spreading.on_cluster(abs, 1, f"127.0.0.1:{port.getsockname()[1]}"))


def test_the_advice_for_installing_dask_names_dask_and_this_python(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError) as refusal:
        next(spreading.on_cluster(abs, 1, "127.0.0.1:1"))
    assert str(refusal.value).endswith(f'"{sys.executable}" -m pip install "dask[distributed]"')


def test_rules_and_a_cap_give_the_same_options_on_a_cluster(cluster):
    webs = draw_webs(marrow(), SHORT, keep=40)
    rule = HarvestRule("Marrow cod", 0.4, 0.5, 0.1, of_unfished=True, error=0.3)
    options = {"Rule": Scenario(5, rules=[rule], cap_share=0.9)}
    remote = compare_options(webs, options, scheduler=cluster[0])
    xr.testing.assert_equal(remote, compare_options(draw_webs(marrow(), SHORT, keep=40), options))
    assert (remote["score"].sel(option="Rule") != remote["score"].sel(option="No change")).any()
