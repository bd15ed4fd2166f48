//! A table of the [stable](super::stable) density, by `asinh z` and by `ln(theta - 1)`.
//!
//! One value costs an integral, and parameters may differ by cluster. So the plane is tiled with
//! polynomials, each computed when it is first needed and then kept for the life of the process.

use std::array::from_fn;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use super::number::{By, Number, Single, variable};
use super::stable::Stable;
use crate::latent::{Integrator, Lobatto};
use crate::simd::WIDTH;

/// The sides of a tile, in `asinh z` and in `ln(theta - 1)`. Its polynomial errs by about 1e-10.
const TILE: [f64; 2] = [0.5, 1.0];

/// Legendre coefficients.
type Series<T> = [T; WIDTH];
/// Of `ln f(z) + e^-z` and of its derivative by theta: by degree in `asinh z`, then in the other.
type Tile = [Series<Series<f64>>; 2];
type Place = [i32; 2];

/// One thread's view of the table.
#[derive(Default)]
pub(super) struct Table {
    tiles: HashMap<Place, Arc<Tile>>,
    /// The tiles' sections at the `theta - 1` that was last used, by their place in `asinh z`.
    excess: f64,
    sections: HashMap<i32, [Series<f64>; 2]>,
}

impl Table {
    /// The logarithm of the density of `asinh z` at `x`, where `theta = 1 + excess`.
    pub fn ln_density(&mut self, excess: f64, x: f64) -> Number {
        if excess != self.excess {
            self.excess = excess;
            self.sections.clear();
        }
        let (column, along) = locate(x / TILE[0]);
        let section = self.sections.entry(column).or_insert_with(|| {
            let (row, across) = locate(excess.ln() / TILE[1]);
            let tile =
                self.tiles.entry([column, row]).or_insert_with(|| shared_tile([column, row]));
            tile.map(|by_degree| by_degree.map(|series| sum(&series, &across)))
        });
        let [smooth_part, by_theta] = section.map(|series| sum(&series, &along));
        variable(0.0, By::Theta).mapped(smooth_part - (-x.sinh()).exp() + x.cosh().ln(), by_theta)
    }
}

/// The unit interval that holds `x`, and the Legendre polynomials at its place within.
fn locate(x: f64) -> (i32, Series<f64>) {
    (x.floor() as i32, Lobatto::polynomials(x - x.floor()))
}

fn sum(series: &Series<f64>, polynomials: &Series<f64>) -> f64 {
    series.iter().zip(polynomials).map(|(coefficient, value)| coefficient * value).sum()
}

/// A forked child may inherit the lock held, so nobody waits for it: a tile can be computed again.
fn shared_tile(place: Place) -> Arc<Tile> {
    static TILES: Mutex<BTreeMap<Place, Arc<Tile>>> = Mutex::new(BTreeMap::new());
    if let Some(tile) = TILES.try_lock().ok().and_then(|tiles| tiles.get(&place).cloned()) {
        return tile;
    }
    let tile = Arc::new(compute_tile(place));
    if let Ok(mut tiles) = TILES.try_lock() {
        tiles.insert(place, tile.clone());
    }
    tile
}

fn compute_tile([column, row]: Place) -> Tile {
    let rule = Lobatto::get();
    let analyse =
        |values: Series<f64>| -> Series<f64> { from_fn(|n| rule.coefficient(n, &values)) };
    let mut integrator = Integrator::default();
    let scores = rule.nodes.map(|node| ((f64::from(column) + node) * TILE[0]).sinh());
    let samples = rule.nodes.map(|node| {
        let stable = Stable::new(((f64::from(row) + node) * TILE[1]).exp());
        scores.map(|z| stable.smooth_part(z, &mut integrator))
    });
    from_fn(|which| {
        let along = samples.map(|values| analyse(values.map(|value| value[which])));
        from_fn(|degree| analyse(along.map(|series| series[degree])))
    })
}
