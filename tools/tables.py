"""Write the crate's polynomial and quadrature tables. Needs mpmath; run `cargo fmt` after."""

from collections.abc import Callable, Iterable
from pathlib import Path

import mpmath as mp

SOURCE = Path(__file__).resolve().parent.parent / "rust" / "src"
HEADER = "//! Written by `tools/tables.py`.\n#![allow(clippy::approx_constant)]\n"
Rule = list[tuple[mp.mpf, mp.mpf]]


def _polynomial(name: str, doc: str, f: Callable[..., mp.mpf], span: list[float], n: int) -> str:
    coefficients, error = mp.chebyfit(f, span, n, error=True)
    values = ", ".join(repr(float(c)) for c in reversed(coefficients))
    doc = f"{doc}, lowest power first. Error {mp.nstr(error, 1)}."
    return f"\n/// {doc}\npub const {name}: [f64; {n}] = [{values}];\n"


def _rational(name: str, doc: str, f: Callable[..., mp.mpf], end: float, n: int) -> str:
    """Interpolate at the Chebyshev nodes of (0, end), with n terms above and n below."""
    nodes = [end * mp.cos(mp.pi * (k + 0.5) / (4 * n - 2)) ** 2 for k in range(2 * n - 1)]
    rows = [[x**j for j in range(n)] + [-f(x) * x**j for j in range(1, n)] for x in nodes]
    solved = list(mp.lu_solve(mp.matrix(rows), mp.matrix([f(x) for x in nodes])))
    above, below = solved[:n], [1, *solved[n:]]
    error = max(
        abs(mp.polyval(above[::-1], x) / mp.polyval(below[::-1], x) / f(x) - 1)
        for x in mp.linspace(end / 999, end, 999)
    )
    values = [[float(c) for c in part] for part in (above, below)]
    doc = f"{doc} up to {end}: numerator and denominator. Error {mp.nstr(error, 1)}."
    return f"\n/// {doc}\npub const {name}: [[f64; {n}]; 2] = {values};\n"


def _table(name: str, doc: str, rule: Rule) -> str:
    rows = ", ".join(f"({float(x)!r}, {float(w)!r})" for x, w in rule)
    constant = f"pub const {name}: [(f64, f64); {len(rule)}] = [{rows}];"
    return f"\n/// {doc}, as (node, weight).\n{constant}\n"


def _roots(coefficients: list[mp.mpf]) -> list[mp.mpf]:
    return sorted(mp.re(x) for x in mp.polyroots(coefficients[::-1], maxsteps=900, extraprec=900))


def _interpolatory(nodes: list[mp.mpf], moments: Iterable[mp.mpf]) -> Rule:
    powers = mp.matrix([[x**k for x in nodes] for k in range(len(nodes))])
    return list(zip(nodes, mp.lu_solve(powers, mp.matrix(list(moments))), strict=True))


def _on_unit_interval(nodes: list[mp.mpf]) -> Rule:
    return _interpolatory(nodes, (mp.mpf(1) / (k + 1) for k in range(len(nodes))))


def _legendre(n: int) -> list[mp.mpf]:
    return [(-1) ** k * mp.binomial(n, k) * mp.binomial(n + k, k) for k in range(n + 1)]


def _laguerre(n: int) -> Rule:
    nodes = _roots([(-1) ** k * mp.binomial(n, k) / mp.factorial(k) for k in range(n + 1)])
    return [(x, w) for x, w in _interpolatory(nodes, map(mp.factorial, range(n))) if w > 1e-14]


def _mills(t: mp.mpf) -> mp.mpf:
    if t == 1:
        return mp.mpf(1)
    z = 4 * (1 + t) / (1 - t)
    return (z + 4) * mp.ncdf(-z) / mp.npdf(z)


def _probit(w: mp.mpf) -> mp.mpf:
    offset = mp.sqrt(-mp.expm1(-w))
    return mp.sqrt(2) * mp.erfinv(offset) / offset


def main() -> None:
    """Write one `tables.rs` per folder."""
    mp.mp.dps = 120
    tables = {
        "simd": [
            _polynomial(
                "EXP",
                "(e^r - 1 - r) / r^2 for |r| < ln(2) / 2",
                lambda r: mp.hyp1f1(1, 3, r) / 2,
                [-0.3467, 0.3467],
                10,
            ),
            _polynomial(
                "LN",
                "(2 atanh(s) - 2 s) / s^3 in powers of s^2, for |s| < 0.1716",
                lambda z: 2 * mp.hyp2f1(1, 1.5, 2.5, z) / 3,
                [0, 0.02945],
                7,
            ),
        ],
        "special": [
            _polynomial(
                "MILLS", "(z + 4) x Mills' ratio in (z - 4) / (z + 4)", _mills, [-1.001, 1], 24
            ),
            _rational("PROBIT", "The normal quantile over p - q, in -ln(4 p q)", _probit, 4.5, 8),
            *(
                _table(
                    f"LEGENDRE_{n}",
                    "Gauss-Legendre on (0, 1)",
                    _on_unit_interval(_roots(_legendre(n))),
                )
                for n in (12, 20)
            ),
            _table(
                "LAGUERRE", "Gauss-Laguerre of order 24 less weights below 1e-14", _laguerre(24)
            ),
        ],
    }
    for folder, parts in tables.items():
        (SOURCE / folder / "tables.rs").write_text(HEADER + "".join(parts))


if __name__ == "__main__":
    main()
