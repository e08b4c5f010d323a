"""Small sweeps of the cheapest device, and how to read them."""

import csv

QUICK = ("darwin9", "--train", 40, "--test", 20, "--no-report")
ENDLESS = ("darwin9", "--train", 10**6, "--no-report")


def rows(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def statuses(folder):
    return [row["status"] for row in rows(folder)] if (folder / "results.csv").exists() else []


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
