"""A one-node Slurm in a network namespace of its own. Needs root."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

from cluster.support import run, wait_until

_CONFIGURATION = """
ClusterName=private
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
FirstJobId={first}
AuthInfo=socket={folder}/munge.socket,cred_expire=10
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
MailProg=/bin/true
SchedulerParameters=sched_interval=2
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=only Nodes=ALL Default=YES State=UP
"""


@contextmanager
def private_slurm(folder):
    """Yields a function that runs a Slurm command against it and returns the output."""
    namespace = f"eit-slurm-{os.getpid()}"
    host = socket.gethostname().partition(".")[0]
    # MPICH names its shared memory after the job, and a killed job of an earlier run leaves it.
    first = 1 + 10 * (int(time.time()) % 10**6)
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(host=host, folder=folder, first=first))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    inside = ("ip", "netns", "exec", namespace, "env", f"SLURM_CONF={folder}/slurm.conf")

    def slurm(*command, **options):
        return run(*inside, *command, **options)

    def cancel_jobs():
        slurm("scancel", "--partition=only")
        wait_until(lambda: not slurm("squeue", "--noheader"), "the jobs to end", seconds=90)

    with ExitStack() as undo:

        def start(daemon, *arguments):
            log = undo.enter_context((folder / f"{daemon}.log").open("w"))
            process = subprocess.Popen([*inside, daemon, *arguments], stdout=log, stderr=log)
            undo.callback(process.wait, timeout=60)
            undo.callback(process.terminate)

        run("ip", "netns", "add", namespace)
        undo.callback(run, "ip", "netns", "delete", namespace)
        slurm("ip", "link", "set", "lo", "up")
        # With 127.0.0.1 alone, getaddrinfo takes the machine to have no IPv4.
        slurm("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
        run("mungekey", f"--keyfile={folder}/munge.key")
        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, "munged", seconds=60)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: slurm("sinfo", "-h", "-o", "%t") == "idle", "the node", seconds=120)
        undo.callback(cancel_jobs)
        yield slurm
