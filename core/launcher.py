"""What the environment says of this job: whether a launcher started it, and how many copies."""

import os
from contextlib import suppress
from pathlib import Path

# sbatch sets SLURM_NTASKS for its script, which is one process. Only srun sets the step's count.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
MPIEXEC_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE")  # not srun's


def number_in(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def launched_copies() -> int | None:
    """How many copies a launcher started. None without one, 0 if it does not say."""
    if os.environ.get("HIPPSYN_MPI") == "0":
        return None
    by_slurm = any(name.startswith("SLURM_") for name in os.environ) and not any(
        name in os.environ for name in MPIEXEC_VARIABLES
    )
    if by_slurm and in_interactive_shell():
        return None
    for variable in SIZE_VARIABLES:
        if size := number_in(variable):
            # A step of one task is how Slurm users ask for a whole node's cores.
            return None if by_slurm and size == 1 else size
    return 0 if "PMIX_RANK" in os.environ or any(map(number_in, RANK_VARIABLES)) else None


def is_later_copy() -> bool:
    """Whether a launcher started this process as any rank but the first."""
    ranks = (rank for rank in map(number_in, RANK_VARIABLES) if rank is not None)
    return launched_copies() is not None and next(ranks, 0) > 0


def in_interactive_shell() -> bool:
    """The shell of `srun -n 4 --pty` is one process, and hands the step's count to its commands.

    An srun typed in that shell inherits its variables, but its tasks belong to Slurm's daemon.
    """
    if "SLURM_PTY_PORT" not in os.environ or number_in("SLURM_PROCID"):
        return False
    with suppress(OSError):
        owners = (
            Path(f"/proc/{process}/comm").read_bytes() for process in (os.getppid(), os.getsid(0))
        )
        return not any(name.startswith(b"slurmstepd") for name in owners)
    return True
