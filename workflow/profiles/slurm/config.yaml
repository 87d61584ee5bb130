executor: slurm
jobs: 100
# Each retry doubles a job's memory and time.
retries: 2
latency-wait: 60
# squeue works with or without an accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# With sbatch --wrap, a shell would expand any $ in a path.
slurm-pass-command-as-script: true
