"""The MPI ranks that a launcher has started, and the cores that this job may use."""

import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..core.launcher import RANK_VARIABLES, in_interactive_shell, launched_copies, number_in
from ..errors import InputError

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
SEPARATE_JOBS = "To run separate jobs on purpose, set HIPPSYN_MPI=0."


@cache
def join_ranks() -> Any:
    """The MPI communicator of a launch with several ranks. Otherwise None, and MPI never starts."""
    copies = launched_copies()
    if copies in (None, 1):
        return None
    try:
        import mpi4py

        if unstarted := "mpi4py.MPI" not in sys.modules:  # first see which MPI it is
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"an MPI launcher started this, but MPI does not load ({str(error).splitlines()[0]})."
            " Load the cluster's MPI module, or `pip install mpich` and use its mpiexec."
        ) from error
    vendor, version = MPI.get_vendor()
    started = f"the launcher started {copies or 'several'} copies, but MPI counts"
    if "OMPI_COMM_WORLD_SIZE" in os.environ and vendor != "Open MPI":
        raise InputError(
            f"{started} 1, or aborts: the launcher is Open MPI's, and mpi4py uses {vendor} "
            f"{version[0]}. Remove that with `pip uninstall mpich`, or launch with its own "
            f"mpiexec. {SEPARATE_JOBS}"
        )
    if unstarted and not MPI.Is_initialized():
        MPI.Init_thread()
    world = MPI.COMM_WORLD
    if world.size == 1 and not copies and not any(map(number_in, RANK_VARIABLES)):
        return None
    if world.size == 1 or (copies and world.size != copies):
        raise InputError(
            f"{started} {world.size}, so each could believe that it is rank 0. mpi4py uses "
            f"{vendor} {version[0]}: launch with that MPI's own mpiexec, choose srun's --mpi "
            f"plugin, or rebuild mpi4py for the cluster's MPI. {SEPARATE_JOBS}"
        )
    return world.Dup()


def usable_cores() -> int:
    """The cores that this process may use, which in a job or a container are not the machine's."""
    on_linux = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if on_linux else os.cpu_count() or 1
    # A batch script, or the shell of a job, has the cores of all its tasks on the node.
    is_task = "SLURM_STEP_NUM_TASKS" in os.environ and not in_interactive_shell()
    per_task, on_node = number_in("SLURM_CPUS_PER_TASK"), number_in("SLURM_CPUS_ON_NODE")
    granted = (per_task or on_node) if is_task else (on_node or per_task)
    return min(cores, granted or cores, *_cgroup_quotas())


def _cgroup_quotas() -> list[int]:
    """The limits in cores of this process's control groups and their parents."""
    groups = [Path()]
    with suppress(OSError):
        for line in OWN_CGROUPS.read_text(errors="replace").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups += [Path(path.lstrip("/")), *Path(path.lstrip("/")).parents]
    quotas = []
    for group in groups:
        version_1 = [CGROUPS / "cpu" / group / f"cpu.cfs_{part}_us" for part in ("quota", "period")]
        for files in ([CGROUPS / group / "cpu.max"], version_1):
            with suppress(OSError, ValueError):  # no limit is "max" or -1
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas
