"""Simulation studies."""

from vinecens._study.censoring import censoring_scale
from vinecens._study.file import read_study
from vinecens._study.result import Study, printed_table
from vinecens._study.run import run_study
from vinecens._study.scenario import Scenario

__all__ = ["Scenario", "Study", "censoring_scale", "printed_table", "read_study", "run_study"]
