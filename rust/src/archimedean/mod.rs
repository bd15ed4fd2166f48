//! Exchangeable and nested Archimedean copulas.
