//! The extension module `vinecens._core`. It converts, releases the GIL and holds no mathematics.

mod bridge;
mod latent;
mod pair;
mod vine;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use std::collections::HashMap;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::latent::Latent;
    #[pymodule_export]
    use super::pair::{Pair, families};
    #[pymodule_export]
    use super::vine::{Likelihood, Vine};

    #[pymodule_export]
    const MAX_MEMBERS: usize = crate::MAX_MEMBERS;

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }

    #[pyfunction]
    fn simd_level() -> &'static str {
        crate::Level::current().name()
    }

    #[pyfunction]
    fn kernel_times() -> HashMap<&'static str, f64> {
        crate::pair::timing::kernel_times().into_iter().collect()
    }
}
