"""Shell scripts in the place of SLURM's commands, which note how they were called."""


def stand_in(commands, name, body):
    (commands / name).write_text(f'#!/bin/sh\necho "$@" >>"$0.calls"\n{body}\n')
    (commands / name).chmod(0o755)


def calls(commands, name):
    noted = commands / f"{name}.calls"
    return noted.read_text().splitlines() if noted.exists() else []
