//! The Rosenblatt transform and its inverse.

use super::{Cascade, Factor, Program, Sampler, Vine, members_of};
use crate::control::Control;
use crate::error::Result;
use crate::simd::{Level, ProbBlock, Scalar, WIDTH};

const ROWS: usize = 8;

impl Vine {
    /// Maps rows of `u` to independent uniforms: each member's probability given those before it
    /// in the vine's sampling order. Columns keep their places.
    pub fn rosenblatt(&self, u: &[f64], control: &Control) -> Result<Vec<f64>> {
        self.check_rows("u", u, |_| true)?;
        let structure = &self.structure;
        let mut ends: Vec<usize> = (0..self.dimension()).collect();
        for (member, edges) in structure.sampling_order() {
            if let Some(&last) = edges.iter().rfind(|&&e| !self.pairs[e].is_independence()) {
                ends[member] =
                    structure.output(last, usize::from(structure.edges[last].members[1] == member));
            }
        }
        let program =
            Program::new(structure, &ends.into_iter().map(Factor::Value).collect::<Vec<_>>());
        self.transform(u, &program, &program.values, control, |cascade, _| {
            cascade.forward(Level::current(), self, &program, None)
        })
    }

    /// The inverse of [`Self::rosenblatt`]: it turns independent uniforms into draws from the vine.
    pub fn inverse_rosenblatt(&self, w: &[f64], control: &Control) -> Result<Vec<f64>> {
        self.check_rows("w", w, |_| true)?;
        let (structure, everyone) = (&self.structure, self.structure.everyone());
        let factors: Vec<_> = structure
            .dependent(everyone)
            .map(Factor::Density)
            .chain(members_of(everyone).map(Factor::Value))
            .collect();
        let mut program = Program::new(structure, &factors);
        let members = std::mem::take(&mut program.values);
        let chain = |(member, edges): (usize, Vec<usize>)| {
            let steps =
                program.steps.iter().enumerate().filter(|(_, step)| edges.contains(&step.edge));
            (
                member,
                steps
                    .map(|(index, step)| {
                        (index, usize::from(structure.edges[step.edge].members[1] == member))
                    })
                    .collect(),
            )
        };
        let sampler = Sampler::new(
            &program,
            everyone,
            structure.sampling_order().into_iter().map(chain).collect(),
        );
        self.transform(w, &program, &members, control, |cascade, levels| {
            levels.resize_with(members.len(), Vec::new);
            levels
                .iter_mut()
                .zip(sampler.slots())
                .for_each(|(level, slot)| std::mem::swap(level, &mut cascade.slots[slot]));
            sampler.run(cascade, Level::current(), self, &program, levels, None);
        })
    }

    /// Loads rows into the members' slots, calls `run`, and reads the slots `results`.
    fn transform(
        &self,
        input: &[f64],
        program: &Program,
        results: &[usize],
        control: &Control,
        run: impl Fn(&mut Cascade, &mut Vec<Vec<ProbBlock>>) + Sync,
    ) -> Result<Vec<f64>> {
        let (d, mut output) = (self.dimension(), vec![0.0; input.len()]);
        let tasks = input.chunks(ROWS * WIDTH * d).zip(output.chunks_mut(ROWS * WIDTH * d));
        control.each(
            tasks,
            input.len() * d > 40_000,
            |(cascade, levels): &mut (Cascade, Vec<_>), (input, output)| {
                let rows: Vec<&[f64]> = input.chunks_exact(d).collect();
                cascade.begin(program, rows.len().div_ceil(WIDTH));
                for j in 0..d {
                    ProbBlock::fill(&mut cascade.slots[j], &rows, |row| row[j]);
                }
                run(cascade, levels);
                for (j, &slot) in results.iter().enumerate() {
                    let values =
                        cascade.slots[slot].iter().flat_map(|block| block.values::<Scalar>().0);
                    output[j..].iter_mut().step_by(d).zip(values).for_each(|(x, value)| *x = value);
                }
                Ok(())
            },
        )?;
        Ok(output)
    }
}
