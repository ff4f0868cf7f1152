#!/usr/bin/env bash
# Clusters a file on a Slurm cluster: sbatch scripts/slurm.sbatch FILE K
# The program must be built with --features mpi, and FILE must be on a file system that all nodes see.
#SBATCH --job-name=soccer-bench
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=01:00:00
set -euo pipefail

file=${1:?usage: sbatch slurm.sbatch FILE K}
k=${2:?usage: sbatch slurm.sbatch FILE K}

# Shared, so that text is parsed once and not on every node.
export SOCCER_CACHE_DIR=${SOCCER_CACHE_DIR:-$SLURM_SUBMIT_DIR/soccer-cache}

# One rank to a node; each uses its cores through threads. Open MPI finds the other ranks through PMIx.
# For MPICH or Intel MPI, set SLURM_MPI_TYPE=pmi2.
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit \
    soccer-bench cluster "$file" --k "$k" --engine mpi --threads "$SLURM_CPUS_PER_TASK" \
    --model "model-$SLURM_JOB_ID.json" --labels "labels-$SLURM_JOB_ID.npy"
