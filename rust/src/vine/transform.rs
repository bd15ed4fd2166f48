//! The Rosenblatt transform and its inverse.

use super::{Builder, Cascade, Draw, Program, Run, Slot, Vine};
use crate::control::Control;
use crate::error::Result;
use crate::observations::Pattern;
use crate::pair::Precision;
use crate::simd::{Level, ProbBlock, Scalar, WIDTH};

/// Blocks per pass, few enough for the slots to stay in the nearest caches.
const ROWS: usize = 8;
/// Values times members from which the work outweighs waking a thread.
const THREADED: usize = 40_000;

impl Vine {
    /// Maps rows of `u` to independent uniforms: each member's probability given those before it
    /// in the vine's sampling order. Columns keep their places.
    pub fn rosenblatt(&self, u: &[f64], control: &Control) -> Result<Vec<f64>> {
        self.check_rows("u", u, |_| true)?;
        let mut builder = Builder::new(&self.structure, Pattern::default());
        let mut columns = vec![Column::default(); self.dimension()];
        for Draw { member, chain } in self.draws() {
            let last =
                chain.last().map_or(member, |&(edge, side)| self.structure.output(edge, side));
            columns[member] = Column { input: builder.value(member), output: builder.value(last) };
        }
        self.transform(u, &builder.finish(), &columns, control)
    }

    /// The inverse of [`Self::rosenblatt`]: it turns independent uniforms into draws from the vine.
    pub fn inverse_rosenblatt(&self, w: &[f64], control: &Control) -> Result<Vec<f64>> {
        self.check_rows("w", w, |_| true)?;
        let all_absent = Pattern { ranges: self.structure.everyone(), ..Pattern::default() };
        let mut builder = Builder::new(&self.structure, all_absent);
        let mut columns = vec![Column::default(); self.dimension()];
        let draws = self.draws();
        for draw in &draws {
            builder.draw(draw);
            columns[draw.member].output = builder.value(draw.member);
        }
        let program = builder.finish();
        for (draw, &axis) in draws.iter().zip(&program.axes) {
            columns[draw.member].input = axis;
        }
        self.transform(w, &program, &columns, control)
    }

    /// Each member in sampling order, given all those before it.
    fn draws(&self) -> Vec<Draw> {
        let draw = |(member, edges): (usize, Vec<usize>)| {
            let dependent = edges.into_iter().filter(|&edge| !self.pairs[edge].is_independence());
            let link = |edge: usize| (edge, self.structure.edges[edge].side_of(member));
            Draw { member, chain: dependent.map(link).collect() }
        };
        self.structure.sampling_order().into_iter().map(draw).collect()
    }

    fn transform(
        &self,
        input: &[f64],
        program: &Program,
        columns: &[Column],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let d = self.dimension();
        let run = Run {
            simd: Level::current(),
            vine: self,
            program,
            columns: None,
            precision: Precision::Full,
        };
        let mut output = vec![0.0; input.len()];
        let tasks = input.chunks(ROWS * WIDTH * d).zip(output.chunks_mut(ROWS * WIDTH * d));
        let threaded = input.len() * d > THREADED;
        control.each(tasks, threaded, |cascade: &mut Cascade, (input, output)| {
            let clusters: Vec<&[f64]> = input.chunks_exact(d).collect();
            cascade.begin(program, clusters.len().div_ceil(WIDTH));
            for (member, column) in columns.iter().enumerate() {
                ProbBlock::fill(&mut cascade.slots[column.input], &clusters, |row| row[member]);
            }
            cascade.forward(run);
            for (member, column) in columns.iter().enumerate() {
                let blocks = cascade.slots[column.output].iter();
                let values = blocks.flat_map(|block| block.values::<Scalar>().0);
                for (target, value) in output[member..].iter_mut().step_by(d).zip(values) {
                    *target = value;
                }
            }
            Ok(())
        })?;
        Ok(output)
    }
}

/// The slots of one member.
#[derive(Clone, Copy, Default)]
struct Column {
    input: Slot,
    output: Slot,
}
