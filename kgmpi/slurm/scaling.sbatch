#!/bin/bash
# Strong scaling: times a step on 1, 2, 4, … of the job's ranks, from the fewest that hold the
# grid. Grids that differ by a factor of two give the weak scaling as well.
#
#   sbatch --ntasks=512 slurm/scaling.sbatch 256,512,1024
#
# KGMPI and KGMPI_LAUNCHER are as in run.sbatch.
#
#SBATCH --job-name=kgmpi-scaling
#SBATCH --exclusive
#SBATCH --time=02:00:00
set -euo pipefail

read -ra launcher <<<"${KGMPI_LAUNCHER:-srun --mpi=pmix}"
threads=${SLURM_CPUS_PER_TASK:-1}
# Up to Slurm 23.02, srun does not inherit this. Under mpirun it would bind a node's ranks to one CPU.
[[ ${launcher[0]##*/} == srun ]] && export SRUN_CPUS_PER_TASK=$threads
"${launcher[@]}" "${KGMPI:-kgmpi}" bench --only ranks --grid "${1:-256}" \
    --threads "$threads" --json "scaling-$SLURM_JOB_ID.json"
