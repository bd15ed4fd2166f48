//! A quasi-Newton search within bounds, for any objective.
