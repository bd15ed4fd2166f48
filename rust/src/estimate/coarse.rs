//! Fewer distinct clusters, for the rough phases of a fit.
//!
//! Clusters without any event have the costliest integrals. Under a common censoring time they lie
//! along one curve, so that neighbours on it can share the integral of their mean.

use super::tuning::NEIGHBOURS_WITHIN;
use crate::observations::{Clusters, End};
use crate::vine::members_of;

/// A cluster whose members are all right-censored or absent.
struct Censored {
    cluster: usize,
    absent: u32,
    /// Those of the members that are present.
    logits: Vec<f64>,
}

impl Censored {
    fn is_near(&self, other: &Self) -> bool {
        let mut pairs = self.logits.iter().zip(&other.logits);
        self.absent == other.absent && pairs.all(|(a, b)| (a - b).abs() < NEIGHBOURS_WITHIN)
    }
}

/// The clusters as the members `within` see them, with each run of neighbours moved to its
/// geometric mean. That leaves the likelihood of independence as it is. `None` if there is no run.
pub(super) fn coarsened(clusters: &Clusters, within: u32) -> Option<Clusters<'static>> {
    let censored = in_order(clusters, within);
    let mut coarse = None;
    let mut rest = &censored[..];
    while let Some(first) = rest.first() {
        let length = rest.iter().take_while(|other| first.is_near(other)).count().max(1);
        let run;
        (run, rest) = rest.split_at(length);
        if length == 1 {
            continue;
        }
        let u = coarse.get_or_insert_with(|| clusters.ends(End::Upper).to_vec());
        for member in members_of(within & !first.absent) {
            let place = |censored: &Censored| censored.cluster * clusters.d + member;
            let mean = run.iter().map(|each| u[place(each)].ln()).sum::<f64>() / length as f64;
            let mean = mean.exp().min(1.0 - f64::EPSILON);
            run.iter().for_each(|each| u[place(each)] = mean);
        }
    }
    coarse.map(|u| clusters.moved_to(u))
}

/// The censored clusters, by their absent members and then along the curve.
fn in_order(clusters: &Clusters, within: u32) -> Vec<Censored> {
    let describe = |cluster: usize| {
        let pattern = clusters.patterns[cluster]?.within(within);
        if pattern.ranges != within || pattern.with_lower != 0 {
            return None;
        }
        let u = members_of(pattern.with_upper).map(|j| clusters.at(cluster as u32, j, End::Upper));
        let logits: Vec<f64> = u.map(|u| (u / (1.0 - u)).ln()).collect();
        let along: f64 = logits.iter().sum();
        Some((along, Censored { cluster, absent: pattern.absent(), logits }))
    };
    let mut censored: Vec<_> = (0..clusters.len()).filter_map(describe).collect();
    censored.sort_by(|a, b| a.1.absent.cmp(&b.1.absent).then(a.0.total_cmp(&b.0)));
    censored.into_iter().map(|(_, censored)| censored).collect()
}
