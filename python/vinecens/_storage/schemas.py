"""What a saved file holds of each kind of object, in the current version of the format.

The names here belong to the format, not to the code: a class may call its attributes what it
likes, and `Storable` says how it maps them. A change to this table needs an entry in
`upgrades`, and once the present version has been released, a new `VERSION`.
docs/saving.md explains the fields.
"""

VERSION = 2

# Each kind's fields, in the order in which they are written. New fields go at the end.
SCHEMAS: dict[str, str] = {
    # Data
    "data": "time event members covariates clusters left entry gaps labelled levels roster",
    #
    # Dependence models
    "vine": "members edges",
    "exchangeable": "family params",
    "nested": "family groups params members",
    "one-factor": "pair params",
    #
    # Margins as the user asks for them
    "kaplan-meier": "strata pooled",
    "ecdf": "pooled",
    "weibull": "formula shared pooled",
    "lognormal": "formula shared pooled",
    "loglogistic": "formula shared pooled",
    "gompertz": "formula shared pooled",
    "spline": "formula shared pooled knots",
    "beran": "covariate bandwidth pooled",
    "cox": "formula shared ties pooled",
    "known": "distribution",
    "user-margin": "margin",
    #
    # Fitted margins
    "stage-one": "models fitted notes cautions ties renamed",
    "step-curve": "knots levels end",
    "empirical-curve": "knots levels end",
    "stratified-curve": "names keys curves",
    "parametric-curve": "family intercept sigma effects design",
    "gompertz-curve": "intercept shape effects design",
    "spline-curve": "knots gammas effects design",
    "beran-curve": "covariate bandwidth x time event entry",
    "cox-curve": "knots hazards end effects centres design",
    "known-curve": "distribution names",
    "design": "names levels",
    "formula-design": "names levels formula training",
    #
    # Fits
    "estimate": (
        "model observations method rtol loglik converged evaluations error tolerance_met "
        "free at_bound unidentified regression n_margin_params log_density coefficients"
    ),
    "dependence-regression": "model formulas designs matrices",
    "fit": "data stage estimate",
    #
    # Inference
    "bootstrap": "vine description records failures regression coefficients",
    #
    # Selection
    "ranking": "fits criterion failures ln_rivals",
    "ranking-bootstrap": "names estimates failures quantity models records",
    #
    # Studies
    "scenario": (
        "vine margins n censoring common covariates log_hazard_ratios "
        "visits entry gaps terminal size dependence"
    ),
    "study": "arms method records failures details",
}


def fields(kind: str) -> list[str]:
    """List the fields of a kind, in order."""
    return SCHEMAS[kind].split()
