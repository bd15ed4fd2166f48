"""Choosing a model: lists of candidates, their comparison, and the search."""

from vinecens._selection.bootstrap import RankingBootstrap
from vinecens._selection.candidates import cvines, dvines
from vinecens._selection.comparison import compare
from vinecens._selection.ranking import Ranking
from vinecens._selection.search import select

__all__ = ["Ranking", "RankingBootstrap", "compare", "cvines", "dvines", "select"]
