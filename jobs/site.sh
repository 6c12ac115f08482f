# Everything that belongs to your cluster. jobs/submit and the job scripts read this file;
# set HPCFWI_SITE to use a copy that lives elsewhere.

# Options for sbatch.
# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# The modules that petsc4py and mpi4py were built against, and the environment.
# module load openmpi petsc/complex
# A checkout has its own; an installed package uses the one that is active when you submit.
[ ! -e "$HPCFWI_JOBS/../.venv" ] || source "$HPCFWI_JOBS/../.venv/bin/activate"

# What starts the ranks: srun with a plug-in from `srun --mpi=list`, or mpiexec.
: "${HPCFWI_LAUNCHER:=srun --mpi=pmix --kill-on-bad-exit}"

# How often a job that reaches its wall time may put itself back in the queue.
: "${HPCFWI_REQUEUES:=20}"

# The seconds that the ranks get to stop in, before the job is requeued without waiting for them.
# It must be well under the 300 s by which the job scripts are warned before their wall time.
: "${HPCFWI_PATIENCE:=150}"
