"""Finds out from the environment whether `mpiexec` or `srun` started this process."""

import os
from typing import Any

from ..errors import InputError

# sbatch sets SLURM_NTASKS for its script, which is one process. Only srun sets the step's count.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else None


def launched_copies() -> int | None:
    """How many copies a launcher started. None without one, 0 if it does not say."""
    if os.environ.get("HIPPSYN_MPI") == "0":
        return None
    for variable in SIZE_VARIABLES:
        if size := _number(variable):
            # A step of one task is how Slurm users ask for a whole node's cores.
            return None if (variable, size) == ("SLURM_STEP_NUM_TASKS", 1) else size
    return 0 if "PMIX_RANK" in os.environ or any(map(_number, RANK_VARIABLES)) else None


def join_ranks() -> Any:
    """The MPI communicator of a launch with several ranks. Otherwise None, and MPI never starts."""
    copies = launched_copies()
    if copies in (None, 1):
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"an MPI launcher started this, but MPI does not load ({str(error).splitlines()[0]})."
            " Load the cluster's MPI module, or `pip install mpich` and use its mpiexec."
        ) from error
    world = MPI.COMM_WORLD
    if world.size == 1 and not copies and not any(map(_number, RANK_VARIABLES)):
        return None
    if world.size == 1 or (copies and world.size != copies):
        vendor, version = MPI.get_vendor()
        raise InputError(
            f"the launcher started {copies or 'several'} copies, but MPI counts {world.size}, so "
            f"each could believe that it is rank 0. mpi4py uses {vendor} {version[0]}: launch with "
            "that MPI's own mpiexec, choose srun's --mpi plugin, or rebuild mpi4py for the "
            "cluster's MPI. To run separate jobs on purpose, set HIPPSYN_MPI=0."
        )
    return world.Dup()
