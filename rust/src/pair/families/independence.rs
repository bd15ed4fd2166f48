//! Independence. Vines leave such edges out, so only single pairs run this.
//!
//! ```text
//! C = u v
//! h = v
//! c = 1
//! ```

use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "independence",
    parameters: &[],
    signed: Independence::SIGNED,
    smooth: true,
    tau: |_| 0.0,
    tails: |_| [0.0; 2],
    path: |_| [0.0; 3],
    spike: None,
    contains: &[],
    survey: Vec::new,
    kernels: Kernels::of::<Independence, 2>(),
};

struct Independence;

impl Formulas for Independence {
    const INVERTS: bool = true;
    const SIGNED: bool = true;
    type Constants<T: Real> = ();
    type Side<T: Real> = Prob<T>;
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>(_: [T; MAX_PARAMS]) {}
    #[inline(always)]
    fn side<T: Real>(_: &(), u: Prob<T>, _: bool) -> Prob<T> {
        u
    }
    #[inline(always)]
    fn joint<T: Real>(_: &(), _: &Prob<T>, _: &Prob<T>) {}
    #[inline(always)]
    fn density<T: Real>(_: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(T::number(0.0))
    }
    #[inline(always)]
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T> {
        *at.b
    }
    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled { mantissa: at.a.p * at.b.p, ln: at.a.scaled().ln + at.b.scaled().ln }
    }
    #[inline(always)]
    fn invert<T: Real>(_: &(), _: &Prob<T>, w: Prob<T>) -> Prob<T> {
        w
    }
}
