#!/bin/bash
# Runs a kgmpi command, and requeues itself until that is done:
#
#   sbatch --ntasks=256 --time=24:00:00 slurm/run.sbatch run big.toml --output runs/big
#   sbatch --ntasks=512 --time=24:00:00 slurm/run.sbatch resume runs/big --set time.end=20
#   sbatch --ntasks=256 --time=24:00:00 slurm/run.sbatch my_script.py its arguments
#
# A script is started again as it is, so it calls kgmpi.run with resume=True.
# KGMPI names the program (default: kgmpi on the PATH), KGMPI_PYTHON the Python for a script
# (default: the one beside kgmpi), and KGMPI_LAUNCHER the launcher (default: srun with the
# protocol of kgmpi's MPI, as 'kgmpi doctor --srun' prints it).
#
#SBATCH --job-name=kgmpi
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -uo pipefail

program=("${KGMPI:-kgmpi}")
if [[ ${1:-} == *.py ]]; then
    python=$(dirname "$(command -v "${KGMPI:-kgmpi}")")/python
    [[ -x $python ]] || python=python3
    program=("${KGMPI_PYTHON:-$python}" -m kgmpi)
fi
chosen=${KGMPI_LAUNCHER:-$("${program[@]}" doctor --srun)} || exit
read -ra launcher <<<"$chosen"
# Up to Slurm 23.02, srun does not inherit this. Under mpirun it would bind a node's ranks to one CPU.
# It implies --exact, so unasked it would leave a job on exclusive nodes only its tasks' memory.
if [[ ${launcher[0]##*/} == srun && -n ${SLURM_CPUS_PER_TASK:-} ]]; then
    export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
fi
# Intel's mpirun is a shell script that dies on USR1. The mpiexec beside it passes the signal on.
if [[ ${launcher[0]##*/} == mpirun ]] && path=$(command -v "${launcher[0]}") && [[ $(head -c 2 "$path") == '#!' && -x ${path%run}exec ]]; then
    launcher[0]=${path%run}exec
fi
arguments=("$@")

directory='' previous='' kept=()
for word in "$@"; do
    case $previous in
    --output | -o) directory=$word ;;
    --wall-time | --plugin) kept+=("$previous" "$word") ;;
    esac
    case $word in
    --output=*) directory=${word#--output=} ;;
    --wall-time=* | --plugin=*) kept+=("$word") ;;
    --overwrite)
        echo "run.sbatch: --overwrite would delete the job's own work at each requeue. Use a new --output." >&2
        exit 2
        ;;
    esac
    previous=$word
done

if [[ ${1:-} == run ]]; then
    if [[ -z $directory ]]; then
        echo "run.sbatch: 'run' needs --output DIR, which a requeued job resumes." >&2
        exit 2
    fi
    if ((${SLURM_RESTART_COUNT:-0})) && [[ -e $directory/kgmpi-run.toml ]]; then
        arguments=(resume "$directory" "${kept[@]}")
    fi
elif [[ ${1:-} =~ ^(converge|sweep)$ && -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    arguments+=(--part "$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))/$SLURM_ARRAY_TASK_COUNT")
fi

command=("${program[@]}" "${arguments[@]}" --threads "${SLURM_CPUS_PER_TASK:-1}")
[[ ${1:-} == *.py ]] && command=("${program[0]}" "$@")

# kgmpi watches the job's time limit itself. The signal is a second line of defence: B: sends it
# to this shell alone, and both srun and mpirun pass it on.
"${launcher[@]}" "${command[@]}" &
child=$!
trap 'signalled=yes; kill -USR1 $child 2>/dev/null' USR1
while
    signalled=''
    wait $child
    status=$?
    [[ -n $signalled ]] && ((status == 128 + $(kill -l USR1)))
do :; done

if ((status == 75)) && [[ " $* " != *" --merge "* ]]; then
    job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    # scancel stops kgmpi in the same clean way, and a cancelled job must stay cancelled.
    unset "${!SQUEUE_@}" # inherited filters would hide the job
    for pause in 0 2 5 10; do
        sleep $pause
        state=$(squeue --noheader --jobs "${job:-$SLURM_JOB_ID}" --format %T) || continue
        [[ $state == RUNNING ]] || exit $status
        echo "run.sbatch: requeueing"
        scontrol requeue "${job:-$SLURM_JOB_ID}" && exit $status
    done
    echo "run.sbatch: Slurm does not answer, so the job is not requeued. Submit it again to go on." >&2
fi
exit $status
