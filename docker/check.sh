#!/usr/bin/env bash
# The head's default command: doctor, the MPI tests and a short Darwin VIII, across the containers.
set -euo pipefail

tests=$(dirname "$0")/../tests
ranks=$(wc -l <"$HYDRA_HOST_FILE")

timeout 300 mpirun -n "$ranks" bbd-mpi doctor
BBD_TEST_HOST_FILE=$HYDRA_HOST_FILE python -m pytest -p no:cacheprovider "$tests/mpi/test_rank_counts.py"
timeout 600 mpirun -n "$ranks" bbd-mpi darwin8 --train 200 --test 100
