"""Tools to score a run, draw its report, and compare a sweep with a paper."""

from bbd_mpi.parts.paper import Finding, Group, Paper, Subject, Subjects
from bbd_mpi.parts.sections import Section, Table

__all__ = ["Finding", "Group", "Paper", "Section", "Subject", "Subjects", "Table"]
