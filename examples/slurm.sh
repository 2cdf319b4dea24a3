#!/bin/bash
# sbatch examples/slurm.sh protocol.yaml
# If the job is killed or runs out of time, submit the same line again: it resumes.
#SBATCH --job-name=hippsyn
#SBATCH --ntasks=128
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=600M
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail

# Load the cluster's compiler and MPI here, for example: module load gcc openmpi
source .venv/bin/activate

# On a file system that all nodes see, so that the mechanisms are compiled once.
export HIPPSYN_CACHE="$PWD/.hippsyn_cache"

srun hippsyn "$1"
