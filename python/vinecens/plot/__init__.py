"""Figures of data, models and studies. They need matplotlib, the ``plot`` extra.

Every function returns its `matplotlib.figure.Figure`, and draws into ``ax=`` if given:
one Axes, or for a figure of several panels one Axes per panel.
"""

from vinecens.plot._conditional import conditional_survival
from vinecens.plot._joint import joint_survival
from vinecens.plot._pairs import pairs
from vinecens.plot._study import study
from vinecens.plot._survival import kaplan_meier
from vinecens.plot._tau import tau_curve
from vinecens.plot._trees import trees

__all__ = [
    "conditional_survival",
    "joint_survival",
    "kaplan_meier",
    "pairs",
    "study",
    "tau_curve",
    "trees",
]
