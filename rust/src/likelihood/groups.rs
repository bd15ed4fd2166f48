//! Clusters grouped by the parts that they need, in chunks that threads can take.

use std::collections::HashMap;

use super::integrand::Integrand;
use super::methods::Memory;
use super::plan::{Part, plan};
use super::task::Items;
use super::tuning::CHUNK_SIZES;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::sum;
use crate::observations::{Clusters, End, Pattern};
use crate::vine::{Structure, members_of};

/// Some clusters of one integrand.
#[derive(Default)]
pub(super) struct Chunk {
    pub integrand: usize,
    pub items: Items,
    /// Clusters whose integral is that of an item, as (cluster, item).
    pub copies: Vec<(u32, u32)>,
    pub memory: Memory,
    /// The sums over the clusters of the logarithms and of each column.
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Chunk {
    fn new(integrand: usize, clusters: Vec<u32>) -> Self {
        Self { integrand, items: Items { clusters, ..Items::default() }, ..Self::default() }
    }

    /// Every cluster, with its item.
    pub fn users(&self) -> impl Iterator<Item = (usize, usize)> {
        let own = self.items.clusters.iter().enumerate();
        let copies = self.copies.iter().map(|&(cluster, item)| (cluster as usize, item as usize));
        own.map(|(item, &cluster)| (cluster as usize, item)).chain(copies)
    }

    /// Sums the items' results, and says whether all are finite.
    pub fn add_up(&mut self) -> bool {
        let total = |values: &[f64]| {
            sum(values) + self.copies.iter().map(|&(_, item)| values[item as usize]).sum::<f64>()
        };
        self.gradient.clear();
        self.gradient.extend(self.items.scores.chunks(self.items.len()).map(&total));
        self.value = total(&self.items.values);
        (self.value + sum(&self.gradient) + sum(&self.items.errors)).is_finite()
    }
}

/// The integrands of the sub-vine on `within`, the costliest first, each with its clusters.
pub(super) fn integrands(
    structure: &Structure,
    clusters: &Clusters,
    within: u32,
    control: &Control,
) -> Result<(Vec<Integrand>, Vec<Vec<u32>>)> {
    let mut groups: Vec<(Part, Vec<u32>)> = Vec::new();
    let mut group_of: HashMap<Part, usize> = HashMap::new();
    let mut plans: HashMap<Pattern, Vec<usize>> = HashMap::new();
    let mut start = 0;
    for run in clusters.patterns.chunk_by(|a, b| a == b) {
        let alike = start..start + run.len() as u32;
        start = alike.end;
        let Some(pattern) = run[0].map(|pattern| pattern.within(within)) else { continue };
        let mut is_new = false;
        let parts = plans.entry(pattern).or_insert_with(|| {
            is_new = true;
            let group = |part: Part| {
                *group_of.entry(part).or_insert_with_key(|part| {
                    groups.push((part.clone(), Vec::new()));
                    groups.len() - 1
                })
            };
            plan(structure, within, pattern).into_iter().map(group).collect()
        });
        parts.iter().for_each(|&group| groups[group].1.extend(alike.clone()));
        if is_new {
            control.check()?;
        }
    }
    groups.sort_by_key(|(part, _)| std::cmp::Reverse(part.unknown.count_ones()));
    Ok(groups.into_iter().map(|(part, users)| (Integrand::new(structure, part), users)).unzip())
}

/// Cuts each integrand's clusters into chunks. Those with the same observations, and the same row
/// of `cluster_params` if there are any, share one integral.
pub(super) fn chunks<'a>(
    structure: &Structure,
    clusters: &Clusters,
    cluster_params: &[f64],
    groups: impl Iterator<Item = (&'a Part, Vec<u32>)>,
) -> Vec<Chunk> {
    let mut chunks = Vec::new();
    for (index, (part, mut users)) in groups.enumerate() {
        let size = CHUNK_SIZES[(part.unknown.count_ones() as usize).min(CHUNK_SIZES.len() - 1)];
        if part.unknown == 0 {
            chunks.extend(users.chunks(size).map(|users| Chunk::new(index, users.to_vec())));
            continue;
        }
        let members = part.factors.iter().fold(0, |all, factor| all | factor.needs(structure));
        let count = cluster_params.len() / clusters.len();
        let key = |cluster: u32| {
            let ends =
                |end: End, set: u32| members_of(set).map(move |j| clusters.at(cluster, j, end));
            let params = cluster_params[cluster as usize * count..][..count].iter().copied();
            let values = ends(End::Upper, members).chain(ends(End::Lower, part.pattern.with_lower));
            values.chain(params).map(f64::to_bits)
        };
        let mut keys: Vec<u64> = Vec::new();
        users.iter().for_each(|&cluster| keys.extend(key(cluster)));
        let mut keyed: Vec<_> =
            keys.chunks(keys.len() / users.len()).zip(users.drain(..)).collect();
        keyed.sort_unstable();
        let distinct: Vec<_> = keyed.chunk_by(|a, b| a.0 == b.0).collect();
        for sets in distinct.chunks(size) {
            let mut chunk = Chunk::new(index, sets.iter().map(|same| same[0].1).collect());
            for (item, same) in sets.iter().enumerate() {
                chunk.copies.extend(same[1..].iter().map(|&(_, cluster)| (cluster, item as u32)));
            }
            chunks.push(chunk);
        }
    }
    chunks
}
