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

chosen=${KGMPI_LAUNCHER:-$("${KGMPI:-kgmpi}" doctor --srun)}
read -ra launcher <<<"$chosen"
# Up to Slurm 23.02, srun does not inherit this. Under mpirun it would bind a node's ranks to one CPU.
# It implies --exact, so unasked it would leave a job on exclusive nodes only its tasks' memory.
if [[ ${launcher[0]##*/} == srun && -n ${SLURM_CPUS_PER_TASK:-} ]]; then
    export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
fi
"${launcher[@]}" "${KGMPI:-kgmpi}" bench --only ranks --grid "${1:-256}" \
    --threads "${SLURM_CPUS_PER_TASK:-1}" --json "scaling-$SLURM_JOB_ID.json"
