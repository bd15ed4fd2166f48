"""From options to the data and the margins."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from vinecens import margins
from vinecens._base import ModelError
from vinecens._cli.parser import split
from vinecens._data import ClusteredData, read
from vinecens._margins import formula_names

_REGRESSIONS: dict[str, Any] = {
    "weibull": margins.Weibull,
    "lognormal": margins.LogNormal,
    "loglogistic": margins.LogLogistic,
    "cox": margins.Cox,
}


def read_data(args: Namespace) -> ClusteredData:
    """Read the file, with the covariates that the margins need."""
    # A single column may have a comma in its name.
    wide = args.member is None and len(split(args.time)) > 1 and len(split(args.event)) > 1
    wide |= args.cluster is None and len(split(args.time) + split(args.event)) > 2
    sources: dict[str, Any] = {name: name for name in formula_names(args.formula)}
    sources |= {name: name for name in args.strata or ()}
    for item in args.covariates:
        name, equals, columns = item.partition("=")
        sources |= {name: columns.split("+")} if wide and equals else {item: item}
    return read(
        args.file,
        time=split(args.time) if wide else args.time,
        event=split(args.event) if wide else args.event,
        cluster=args.cluster,
        member=args.member,
        members=args.members,
        covariates=sources,
        event_value=args.event_value[0] if len(args.event_value or ()) == 1 else args.event_value,
        origin=args.origin,
        decimal=args.decimal,
        similar_members=args.similar_members,
        encoding=args.encoding,
        sheet=args.sheet,
    )


def member(label: str, members: Sequence[str | int]) -> str | int:
    """Return the member that an argument spells; failing that, what the library should judge."""
    for known in members:
        if str(known) == label:
            return known
    return int(label) if label.isdecimal() else label


def fit_options(args: Namespace, data: ClusteredData) -> dict[str, Any]:
    """Return the options that fitting and searching share."""
    return {
        "margins": _margins(args, data),
        "method": args.method,
        "fixed": dict(args.fixed) or None,
        "rtol": args.rtol,
        "threads": args.threads,
    }


def _margins(args: Namespace, data: ClusteredData) -> Any:
    entries = [item.rpartition("=") for item in args.margins]
    if not entries:
        raise ModelError("--margins is empty. Name a margin, such as km or weibull.")
    kinds = [kind.strip().lower() for _, _, kind in entries]
    formula = args.formula
    if formula is None and not args.strata:
        formula = " + ".join(f"`{name}`" for name in data.covariates) or None
    made = {kind: _margin(kind, formula, args) for kind in kinds}
    if (formula or args.shared) and not set(kinds) & set(_REGRESSIONS):
        raise ModelError(
            "--formula, --covariates and --shared need a regression: add --margins with one of "
            f"{', '.join(_REGRESSIONS)}. For Kaplan-Meier by group, use --strata."
        )
    if (args.strata or args.pooled) and "km" not in kinds:
        raise ModelError("--strata and --pooled apply to Kaplan-Meier; use --margins km")
    labels = [member(label.strip(), data.members) for label, equals, _ in entries if equals]
    if not labels:
        return made[kinds[0]] if len(kinds) == 1 else [made[kind] for kind in kinds]
    if len(set(labels)) < len(kinds):
        raise ModelError("--margins must name each member once, as in left=km,right=weibull")
    return {label: made[kind] for label, kind in zip(labels, kinds, strict=True)}


def _margin(kind: str, formula: str | None, args: Namespace) -> Any:
    if kind in _REGRESSIONS:
        return _REGRESSIONS[kind](formula, shared=args.shared)
    if kind == "km":
        return margins.KaplanMeier(strata=args.strata, pooled=args.pooled)
    if kind == "ecdf":
        return margins.ECDF()
    known = ", ".join(["km", "ecdf", *_REGRESSIONS])
    raise ModelError(f"--margins has the unknown name {kind!r}; choose from {known}")
