//! Orthonormal polynomials of a beta law on (0, 1), and their zeros.

/// The three-term recurrence for the weight `t^(a - 1) (1 - t)^(b - 1)`, scaled to integrate to 1.
pub(super) struct Jacobi {
    centres: Vec<f64>,
    /// Entry `k` joins the degrees `k - 1` and `k`; the first is 0.
    links: Vec<f64>,
}

impl Jacobi {
    /// For the degrees below `n`. The coefficients are those of DLMF 18.9.2, moved to (0, 1).
    pub fn new(a: u8, b: u8, n: usize) -> Self {
        let alpha = f64::from(b) - 1.0;
        let beta = f64::from(a) - 1.0;
        let mut centres = vec![(beta + 1.0) / (alpha + beta + 2.0)];
        let mut links = vec![0.0];
        for k in (1..n).map(|k| k as f64) {
            let s = 2.0 * k + alpha + beta;
            let product = k * (k + alpha) * (k + beta) * (k + alpha + beta);
            centres.push(0.5 + 0.5 * (beta * beta - alpha * alpha) / (s * (s + 2.0)));
            links.push((product / (s * s - 1.0)).sqrt() / s);
        }
        Self { centres, links }
    }

    /// The polynomials of degree 0 to `n - 1` at `t`.
    pub fn values(&self, t: f64) -> Vec<f64> {
        let mut values = vec![1.0];
        for k in 1..self.centres.len() {
            let before = if k > 1 { self.links[k - 1] * values[k - 2] } else { 0.0 };
            values.push(((t - self.centres[k - 1]) * values[k - 1] - before) / self.links[k]);
        }
        values
    }

    /// The zeros of the polynomial of degree `n`, ascending, by bisection.
    pub fn zeros(&self) -> Vec<f64> {
        let zero = |index: usize| {
            let mut low = 0.0;
            let mut high = 1.0;
            for _ in 0..60 {
                let middle = 0.5 * (low + high);
                *(if self.zeros_below(middle) > index { &mut high } else { &mut low }) = middle;
            }
            0.5 * (low + high)
        };
        (0..self.centres.len()).map(zero).collect()
    }

    /// Sturm's count: the negative pivots of the recurrence's matrix less `t`.
    fn zeros_below(&self, t: f64) -> usize {
        let mut pivot = 1.0;
        let mut count = 0;
        for (centre, link) in self.centres.iter().zip(&self.links) {
            pivot = centre - t - link * link / pivot;
            count += usize::from(pivot < 0.0);
        }
        count
    }
}
