"""From options to the data and the margins."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from vinecens import margins
from vinecens._base import ModelError
from vinecens._cli.values import split
from vinecens._data import ClusteredData, read, times_of
from vinecens._margins import formula_names

_REGRESSIONS: dict[str, Any] = {
    "weibull": margins.Weibull,
    "lognormal": margins.LogNormal,
    "loglogistic": margins.LogLogistic,
    "gompertz": margins.Gompertz,
    "spline": margins.Spline,
    "cox": margins.Cox,
}
_BY_MEMBER = ("time", "event", "left", "right", "entry", "origin")
# Options that belong to one kind of margin.
_OWNERS = {"knots": "spline", "bandwidth": "beran", "cox_ties": "cox"}


def read_data(args: Namespace) -> ClusteredData:
    """Read the file, with the covariates that the model needs."""
    columns = {role: getattr(args, role) for role in _BY_MEMBER}
    counts = [len(split(columns[role])) for role in _BY_MEMBER[:4] if columns[role] is not None]
    # A single column may have a comma in its name.
    wide = args.member is None and min(counts, default=1) > 1
    wide |= args.cluster is None and max(counts, default=1) > 1
    if wide:
        columns = {role: None if text is None else split(text) for role, text in columns.items()}
    names = [*formula_names(getattr(args, "formula", None)), *(getattr(args, "strata", None) or ())]
    sources: dict[str, Any] = {name: name for name in (*names, *dependence_covariates(args))}
    for item in args.covariates:
        name, equals, listed = item.partition("=")
        sources |= {name: listed.split("+")} if wide and equals else {item: item}
    data = read(
        args.file,
        **columns,
        gaps=args.gaps,
        cluster=args.cluster,
        member=args.member,
        members=args.members,
        covariates=sources,
        missing=args.missing,
        event_value=args.event_value[0] if len(args.event_value or ()) == 1 else args.event_value,
        date_order=args.date_order,
        decimal=args.decimal,
        similar_members=args.similar_members,
        encoding=args.encoding,
        sheet=args.sheet,
    )
    if args.keep_members is None and args.keep_clusters is None:
        return data
    ids = {str(x): x for x in data.clusters.tolist()}
    return data.subset(
        members=args.keep_members and [member(x, data.members) for x in args.keep_members],
        clusters=args.keep_clusters and [ids.get(x, x) for x in args.keep_clusters],
    )


def member(label: str, members: Sequence[str | int]) -> str | int:
    """Return the member that an argument spells; failing that, what the library should judge."""
    for known in members:
        if str(known) == label:
            return known
    return int(label) if label.isdecimal() else label


def is_unlabelled(data: ClusteredData) -> bool:
    """Tell whether the members are mere positions."""
    return not times_of(data).labelled


def dependence(args: Namespace) -> Any:
    """Return one formula for all edges, or a formula by edge."""
    entries = getattr(args, "dependence", None) or ()
    by_edge = {edge: formula for edge, formula in entries if edge is not None}
    if len(by_edge) < len(entries) > 1:
        raise ModelError(
            'give --dependence once for all edges, as in "age + trt", or as EDGE=FORMULA once '
            "for each edge"
        )
    return by_edge or (entries[0][1] if entries else None)


def dependence_covariates(args: Namespace) -> list[str]:
    """List the covariates that --dependence uses."""
    entries = getattr(args, "dependence", None) or ()
    return [name for _, formula in entries for name in formula_names(formula)]


def fit_options(args: Namespace, data: ClusteredData, *, pool: bool) -> dict[str, Any]:
    """Return the options that fitting and searching share. With `pool`, members are alike."""
    return {
        "margins": _margins(args, data, args.pooled or (pool and not args.shared)),
        "method": args.method,
        "ties": args.ties,
        "fixed": dict(args.fixed) or None,
        "rtol": args.rtol,
        "threads": args.threads,
    }


def _margins(args: Namespace, data: ClusteredData, pooled: bool) -> Any:
    entries = [item.rpartition("=") for item in args.margins]
    if not entries:
        raise ModelError("--margins is empty. Name a margin, such as km or weibull.")
    kinds = [kind.strip().lower() for _, _, kind in entries]
    listed = [
        item if item in data.covariates else item.partition("=")[0] for item in args.covariates
    ]
    formula = args.formula
    if formula is None and not args.strata:
        formula = " + ".join(f"`{name}`" for name in listed) or None
    # Beside other margins, --pooled has meant Kaplan-Meier's alone since the first release.
    pooling = {"km"} if "km" in kinds else set(kinds)
    made = {kind: _margin(kind, formula, pooled and kind in pooling, args) for kind in kinds}
    if (formula or args.shared) and not set(kinds) & {*_REGRESSIONS, "beran"}:
        raise ModelError(
            "--formula, --covariates and --shared need a regression: add --margins with one of "
            f"{', '.join(_REGRESSIONS)}. For Kaplan-Meier by group, use --strata."
        )
    if args.strata and "km" not in kinds:
        raise ModelError("--strata can only apply to Kaplan-Meier; use --margins km")
    for option, kind in _OWNERS.items():
        if getattr(args, option) and kind not in kinds:
            raise ModelError(f"--{option.replace('_', '-')} applies to --margins {kind}; use that")
    labels = [member(label.strip(), data.members) for label, equals, _ in entries if equals]
    if not labels:
        return made[kinds[0]] if len(kinds) == 1 else [made[kind] for kind in kinds]
    if len(set(labels)) < len(kinds):
        raise ModelError("--margins must name each member once, as in left=km,right=weibull")
    return {label: made[kind] for label, kind in zip(labels, kinds, strict=True)}


def _margin(kind: str, formula: str | None, pooled: bool, args: Namespace) -> Any:
    if kind in _REGRESSIONS:
        own = {"spline": {"knots": args.knots}, "cox": {"ties": args.cox_ties or "breslow"}}
        return _REGRESSIONS[kind](formula, shared=args.shared, pooled=pooled, **own.get(kind, {}))
    if kind == "km":
        return margins.KaplanMeier(strata=args.strata, pooled=pooled)
    if kind == "ecdf":
        return margins.ECDF(pooled=pooled)
    if kind == "beran":
        names = formula_names(formula)
        if len(names) != 1 or (formula or "").strip(" `") != names[0]:
            raise ModelError("--margins beran smooths over one covariate. Name it with --formula.")
        return margins.Beran(names[0], bandwidth=args.bandwidth, pooled=pooled)
    known = ", ".join(["km", "ecdf", *_REGRESSIONS, "beran"])
    raise ModelError(f"--margins has the unknown name {kind!r}; choose from {known}")
