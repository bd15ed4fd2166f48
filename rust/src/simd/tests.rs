use proptest::prelude::*;

use super::*;

/// `exp`, `expm1`, `ln |x|`, `ln(1 + |x|)` and `1 / x` of a block.
struct Elementary(Block);

impl Job for Elementary {
    type Output = [Block; 5];

    #[inline(always)]
    fn run<V: Lanes>(self) -> [Block; 5] {
        let mut results = [Block::ZERO; 5];
        for part in 0..V::PARTS {
            let x = V::load(&self.0, part);
            let (exp, expm1) = x.exp_pair();
            for (value, block) in
                [exp, expm1, x.abs().ln(), x.abs().ln_1p(), x.recip()].into_iter().zip(&mut results)
            {
                value.store(block, part);
            }
        }
        results
    }
}

fn numbers() -> impl Strategy<Value = [f64; WIDTH]> {
    let tiny = (-280.0..0.0f64, any::<bool>())
        .prop_map(|(e, negative)| 10f64.powf(e) * if negative { -1.0 } else { 1.0 });
    prop::array::uniform(prop_oneof![-700.0..700.0, -2.0..2.0, tiny])
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn elementary_functions_match_the_standard_library_on_every_level(x in numbers()) {
        let mut runs: Vec<_> = Level::available().into_iter().map(|level| level.run(Elementary(Block(x)))).collect();
        // The lanes that aarch64 uses compile anywhere, so they are tested anywhere.
        runs.push(Elementary(Block(x)).run::<array::Neon>());
        for results in runs {
            for (lane, x) in x.into_iter().enumerate() {
                let exact = [x.exp(), x.exp_m1(), x.abs().ln(), x.abs().ln_1p(), 1.0 / x];
                for (found, exact) in results.iter().map(|block| block.0[lane]).zip(exact) {
                    prop_assert!((found - exact).abs() <= 1e-15 * exact.abs(), "{x}: {found} for {exact}");
                }
            }
        }
    }

    #[test]
    fn dual_numbers_give_the_derivatives(x in 0.1..3.0f64, y in 0.1..3.0f64) {
        let [a, b] = [(x, 0), (y, 1)].map(|(value, index)| Dual::<Scalar, 2>::variable(Scalar::splat(value), index, 1.0));
        let f = (a * b).exp() / b + a.sqrt().ln();
        let exact = [(x * y).exp() + 0.5 / x, (x * y).exp() * (x * y - 1.0) / (y * y)];
        for (index, exact) in exact.into_iter().enumerate() {
            prop_assert!((f.tangent(index).get() - exact).abs() < 1e-11 * (1.0 + exact.abs()));
        }
    }
}
