#!/usr/bin/env python3
"""Holds the network model against MPI over TCP, between network namespaces whose links are delayed.

Prints a table of measured and modelled communication times, and fails if any pair is more than 25% apart.
It needs Linux, root, a program built with the feature mpi, and Debian's iproute2, iputils-ping, vde-switch and
vde-wirefilter. No packet leaves the namespaces that it makes.
"""

import argparse
import csv
import json
import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

TOLERANCE = 0.25
# The delay lines are ordinary processes, and drop packets that come much faster than this.
LINK_RATE = "100mbit"
SUBNET = "10.77.0"
# Few rows, so that ranks which share a core hardly wait for each other's computing.
EXPERIMENT = {
    "k": 25,
    "repetitions": 5,
    "dataset": {"generator": "gaussian", "rows": "100k", "sigma": 0.05, "partition": "shuffled"},
    "algorithm": [
        {"name": "kmeans-parallel", "rounds": 5},
        {"name": "soccer", "epsilon": 0.05},
        {"name": "soccer-plus"},
        {"name": "coreset", "epsilon": 0.05},
        {"name": "divide-and-conquer"},
    ],
}
# Each prints the bytes a second of the second half of a stream, when TCP's window has opened.
RECEIVER = """
import socket, time
server = socket.create_server(("", 5001)); print(flush=True)
stream, marks = server.accept()[0], [(0.0, 0)]
while chunk := stream.recv(1 << 20): marks.append((time.perf_counter(), marks[-1][1] + len(chunk)))
(start, before), (end, after) = marks[len(marks) // 2], marks[-1]
print((after - before) / (end - start))
"""
SENDER = """
import socket, sys, time
stream, end = socket.create_connection((sys.argv[1], 5001)), time.monotonic() + 3
while time.monotonic() < end: stream.sendall(bytes(1 << 16))
"""


class Row(NamedTuple):
    algorithm: str
    exchanges: float
    measured: float
    modelled: float


def call(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=900)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


class Network:
    """Hosts around one bridge. Each host is a namespace, named after its address."""

    def __init__(self, hosts: int, folder: Path) -> None:
        self.folder, self.prefix = folder, f"soccer-{os.getpid()}-"
        self.addresses = [f"{SUBNET}.{number + 1}" for number in range(hosts)]

    def inside(self, host: str) -> list[str]:
        return ["ip", "netns", "exec", self.prefix + host]

    def ip(self, host: str, *commands: str) -> None:
        for command in commands:
            call("ip", "-n", self.prefix + host, *command.split())

    def build(self, round_trip_ms: float) -> None:
        call("ip", "netns", "add", self.prefix + "switch")
        self.ip("switch", "link add core up type bridge")
        macs = {address: f"02:00:00:00:00:{number + 1:02x}" for number, address in enumerate(self.addresses)}
        for n, host in enumerate(self.addresses):
            call("ip", "netns", "add", self.prefix + host)
            self.ip("switch", f"link add edge{n} up type bridge")
            self.ip("switch", f"link add wire{n} type veth peer name eth0 netns {self.prefix}{host}")
            self.ip("switch", f"link set wire{n} master edge{n} up")
            # A round trip crosses two links twice.
            self.delay(n, round_trip_ms / 4)
            self.ip(host, "link set lo up", f"link set eth0 address {macs[host]} up", f"addr add {host}/24 dev eth0")
            self.ip(host, *(f"neigh add {other} lladdr {macs[other]} dev eth0" for other in macs if other != host))
            call(*self.inside(host), *f"tc qdisc add dev eth0 root tbf rate {LINK_RATE} burst 16k limit 4m".split())

    def delay(self, n: int, milliseconds: float) -> None:
        """Joins a host's bridge to the core through wirefilter, which needs no support from the kernel."""
        for tap, bridge in (f"near{n}", f"edge{n}"), (f"far{n}", "core"):
            self.ip("switch", f"tuntap add {tap} mode tap", f"link set {tap} master {bridge} txqueuelen 20000 up")
        hub = self.folder / f"hub{n}"
        hub_command = f"vde_switch --daemon --hub --tap near{n} --sock {hub}"
        filter_command = f"setsid -f sh -c 'sleep infinity | wirefilter -v {hub}:tap://far{n} -d {milliseconds}'"
        for command in hub_command, filter_command:
            call(*self.inside("switch"), "sh", "-c", f"{command} >{hub}.log 2>&1")

    def remove(self) -> None:
        for name in re.findall(f"^{self.prefix}\\S+", call("ip", "netns", "list"), re.MULTILINE):
            for pid in call("ip", "netns", "pids", name).split():
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            call("ip", "netns", "delete", name)

    def round_trip_seconds(self) -> float:
        replies = call(*self.inside(self.addresses[0]), "ping", "-n", "-c", "15", "-i", "0.1", self.addresses[-1])
        return statistics.median(map(float, re.findall(r"time=([\d.]+)", replies))) / 1000

    def bandwidth(self) -> float:
        receive = [*self.inside(self.addresses[0]), sys.executable, "-c", RECEIVER]
        with subprocess.Popen(receive, stdout=subprocess.PIPE, text=True) as receiver:
            assert receiver.stdout
            receiver.stdout.readline()
            call(*self.inside(self.addresses[-1]), sys.executable, "-c", SENDER, self.addresses[0])
            return float(receiver.stdout.read())

    def mpirun(self, *command: str | Path) -> None:
        # Open MPI calls this as it would ssh. It tells hosts apart by their names.
        agent = self.folder / "agent"
        enter = f'ip netns exec "{self.prefix}$host" unshare --uts sh -c "hostname host-${{host##*.}}; $*"'
        agent.write_text(f"#!/bin/sh\nhost=$1; shift\nexec {enter}\n")
        agent.chmod(0o755)
        settings = {"plm_rsh_agent": str(agent), "plm_rsh_no_tree_spawn": "1", "pml": "ob1", "btl": "self,tcp"}
        settings |= {"btl_tcp_if_include": "eth0", "oob_tcp_if_include": "eth0", "mpi_yield_when_idle": "1"}
        flags = [word for setting in settings.items() for word in ("--mca", *setting)]
        flags += ["--allow-run-as-root", "--bind-to", "none", "--host", ",".join(self.addresses)]
        call(*self.inside(self.addresses[0]), "mpirun", *flags, *command)


@contextmanager
def delayed_network(hosts: int, round_trip_ms: float) -> Iterator[Network]:
    with tempfile.TemporaryDirectory() as folder:
        network = Network(hosts, Path(folder))
        try:
            network.build(round_trip_ms)
            yield network
        finally:
            network.remove()


def compare(network: Network, program: str, round_trip: float, bandwidth: float) -> Iterator[Row]:
    """The model is the program's own, given only the round trip and the bandwidth that were measured without MPI."""
    config, out = network.folder / "network.json", network.folder / "results"
    model = {"latency": round_trip / 2, "bandwidth": round(bandwidth)}
    config.write_text(json.dumps(EXPERIMENT | {"machines": len(network.addresses), "network": model}))
    network.mpirun(program, "run", config, "--out", out, "--engine", "mpi", "--threads", "1", "--quiet")
    runs: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for run in csv.DictReader((out / "runs.csv").read_text().splitlines()):
        computing = sum(float(run[f"{part}_seconds"]) for part in ("machine", "weighing", "coordinator"))
        modelled = float(run["modelled_seconds"]) - computing
        runs[run["algorithm"]].append((float(run["exchanges"]), float(run["communication_seconds"]), modelled))
    for algorithm, figures in runs.items():
        yield Row(algorithm, *map(statistics.median, zip(*figures, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="soccer-bench", help="default: the one on the PATH")
    parser.add_argument("--ranks", type=int, nargs="+", default=[4, 7], choices=range(2, 65), metavar="N")
    parser.add_argument("--round-trips", type=float, nargs="+", default=[10, 40, 100], metavar="MS")
    arguments = parser.parse_args()
    tools = [arguments.program, "ip", "tc", "ping", "mpirun", "vde_switch", "wirefilter"]
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        sys.exit(f"not found: {', '.join(missing)}")
    if os.geteuid() != 0:
        sys.exit("only root can make network namespaces")
    program = os.path.abspath(str(shutil.which(arguments.program)))

    print("| ranks | round trip, ms | MB/s | algorithm | exchanges | measured, ms | modelled, ms | ratio |")
    print("|--:|--:|--:|---|--:|--:|--:|--:|")
    ratios = []
    for ranks in arguments.ranks:
        for delay in arguments.round_trips:
            with delayed_network(ranks, delay) as network:
                round_trip, bandwidth = network.round_trip_seconds(), network.bandwidth()
                for row in compare(network, program, round_trip, bandwidth):
                    ratios.append(row.modelled / row.measured)
                    link = f"{ranks} | {round_trip * 1e3:.1f} | {bandwidth / 1e6:.0f}"
                    times = f"{row.measured * 1e3:.0f} | {row.modelled * 1e3:.0f} | {ratios[-1]:.2f}"
                    print(f"| {link} | {row.algorithm} | {row.exchanges:g} | {times} |", flush=True)
    if any(abs(ratio - 1) > TOLERANCE for ratio in ratios):
        sys.exit(f"the model is off by more than {TOLERANCE:.0%}: {min(ratios):.2f} to {max(ratios):.2f} times")


if __name__ == "__main__":
    main()
