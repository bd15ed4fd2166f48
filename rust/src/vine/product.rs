//! The running product of a program's factors.

use crate::simd::{Block, ScaledBlock};

/// A product of factors, row by row.
#[derive(Clone, Default)]
pub(crate) struct Product {
    pub values: Vec<ScaledBlock>,
    /// The relative error that differences have left; empty unless the program subtracts.
    pub rounding: Vec<Block>,
}

impl Product {
    pub fn reset(&mut self, rows: usize, subtracts: bool) {
        self.values.clear();
        self.values.resize(rows, ScaledBlock::ONE);
        self.rounding.clear();
        self.rounding.resize(if subtracts { rows } else { 0 }, Block::ZERO);
    }
}
