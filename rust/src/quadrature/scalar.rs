//! The integral of a function of one number, to nearly full precision.

use std::f64::consts::PI;

/// Takahasi and Mori's tanh-sinh rule, for a bounded or mildly singular `f` that is smooth inside.
pub(crate) fn integrate(f: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    // Beyond this the nodes are within 1e-22 of the ends.
    const REACH: f64 = 3.5;
    // Each halving doubles the digits, so a change this small leaves an error of rounding size.
    const SETTLED: f64 = 1e-11;
    const HALVINGS: i32 = 9;
    let width = to - from;
    let both_sides = |t: f64| {
        let near = 1.0 / (1.0 + (PI * t.sinh()).exp());
        let inside = [from + width * near, to - width * near];
        let values = inside.into_iter().filter(|&x| from < x && x < to).map(&f);
        PI * t.cosh() * near * (1.0 - near) * values.sum::<f64>()
    };
    let mut step = 0.5;
    let mut sum = 0.5 * both_sides(0.0);
    sum += (1..=(REACH / step) as u32).map(|k| both_sides(f64::from(k) * step)).sum::<f64>();
    for _ in 0..HALVINGS {
        step *= 0.5;
        let odd = (1..=(REACH / step) as u32).step_by(2);
        let between: f64 = odd.map(|k| both_sides(f64::from(k) * step)).sum();
        let change = (between - sum).abs();
        sum += between;
        if change <= SETTLED * sum.abs() {
            break;
        }
    }
    sum * step * width
}
