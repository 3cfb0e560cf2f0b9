#!/usr/bin/env bash
#SBATCH --job-name=eit
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Runs `eit` with this script's arguments. Two minutes before the time limit it saves the work and
# puts the job back in the queue, where the same command resumes.
#
#     sbatch --ntasks=64 --time=4:00:00 docker/eit.slurm run tank.toml --data tank.csv --out result
#
# EIT_IMAGE         an Apptainer image to run; without it, `eit` is taken from PATH
# EIT_MAX_RESTARTS  how often to requeue before giving up (20)
# SLURM_MPI_TYPE    pmi2 suits MPICH; Open MPI wants pmix
set -u

export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}
# A rank that dies before MPI has started would otherwise leave the others waiting for ever.
export SLURM_WAIT=${SLURM_WAIT:-60}
restarts=${SLURM_RESTART_COUNT:-0}
seconds_to_save=90

command=(eit)
[[ -n ${EIT_IMAGE:-} ]] && command=(apptainer run "$EIT_IMAGE")
for argument in "$@"; do
    # On a restart --force would throw the saved work away.
    [[ $argument == --force ]] && ((restarts > 0)) && continue
    command+=("$argument")
done

# MPICH 5 names its shared memory after the step, and cannot start on what a killed one has left.
# A restart counts its steps from 0 again, so the numbers that may have been used are skipped.
if [[ -n ${SLURM_JOB_NODELIST:-} ]]; then
    for ((used = 0; used < restarts; used++)); do srun true; done
fi

deadline=
trap 'echo "The time limit is near: saving."
      deadline=$((SECONDS + seconds_to_save))
      kill -USR1 "$step"' USR1
srun "${command[@]}" &
step=$!

# A step too busy to save in time is requeued all the same, and resumes from its last checkpoint.
while kill -0 "$step" 2>/dev/null && [[ -z $deadline || $SECONDS -lt $deadline ]]; do
    sleep 0.2
done
if ! kill -0 "$step" 2>/dev/null; then
    wait "$step"
    status=$?
    # 0, 2 and 3 are final: a result, bad input, and a result not to be trusted.
    [[ -z $deadline || $status == [023] ]] && exit "$status"
fi

if ((restarts >= ${EIT_MAX_RESTARTS:-20})); then
    echo "Not finished after $restarts restarts. Submit it again to resume, with a longer --time." >&2
    exit 1
fi
echo "Requeueing job $SLURM_JOB_ID."
scontrol requeue "$SLURM_JOB_ID"
