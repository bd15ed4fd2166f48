//! One-factor copulas.
