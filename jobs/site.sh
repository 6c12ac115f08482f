# Everything that belongs to your cluster. jobs/submit and the job scripts read this file;
# set HPCFWI_SITE to use a copy that lives elsewhere.

# Options for sbatch.
# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# The modules that petsc4py and mpi4py were built against, and the environment.
# module load openmpi petsc/complex
source "$HPCFWI_JOBS/../.venv/bin/activate"

# What starts the ranks: srun with a plug-in from `srun --mpi=list`, or mpiexec.
: "${HPCFWI_LAUNCHER:=srun --mpi=pmix --kill-on-bad-exit}"

# How often a job that reaches its wall time may put itself back in the queue.
: "${HPCFWI_REQUEUES:=20}"
