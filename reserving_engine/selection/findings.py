"""What there is to say of the default selection: its projections' findings as one list, and those of the weighing."""

from collections import defaultdict

import numpy as np

from reserving_engine.findings import Finding, Level, by_segment, remark, warning
from reserving_engine.selection.default import Projections
from reserving_engine.selection.weighing import Weighed

# These are about one projection's own figures, or are said of the selection as a whole.
_NOT_OF_THE_DEFAULT = {
    *("negative_ultimate", "ultimate_below_paid", "reserve_out_of_proportion", "error_out_of_proportion"),
    *("error_unknown", "unknown_origin", "past_last_age", "paid_unknown"),
}
_BEYOND_NOISE = 2  # standard errors
_IMMATERIAL = 0.01  # of the claims to date


def default_findings(projections: Projections, weighed: Weighed) -> list[Finding]:
    n_segments = len(projections.to_date)
    # Where one basis has the user's tail, the other's follows from it.
    idle = _NOT_OF_THE_DEFAULT | ({"still_developing", "tail_estimated"} if projections.has_given_tail else set())
    said = {
        basis: by_segment((found for found in estimate.findings if found.code not in idle), n_segments)
        for basis, estimate in sorted(projections.estimates.items())
    }
    sentences: dict[tuple[Level, str], list[str]] = defaultdict(lambda: [""] * n_segments)
    for segment in range(n_segments):
        for key, text in _of_segment({basis: found[segment] for basis, found in said.items()}, segment).items():
            sentences[key][segment] = text
    merged = (
        Finding(level, code, np.array([bool(text) for text in texts]), tuple(texts))
        for (level, code), texts in sorted(sentences.items())
    )
    return [*merged, *_weighing_findings(projections, weighed)]


def _of_segment(found: dict[str, list[Finding]], segment: int) -> dict[tuple[Level, str], str]:
    """Word a segment's findings by level and code, naming the basis unless all say the same."""
    refused = {basis for basis, each in found.items() if each and each[0].level is Level.REFUSAL}
    bases_of: dict[tuple[Level, str, str], list[str]] = defaultdict(list)
    for basis, findings in found.items():
        for finding in findings:
            level, code, text = finding.level, finding.code, finding.text(segment)
            if basis in refused and len(refused) < len(found):
                level, code, text = Level.WARNING, "one_basis", f"it cannot be projected, so has no weight. {text}"
            bases_of[level, code, text].append(basis)
    worded: dict[tuple[Level, str], list[str]] = defaultdict(list)
    for (level, code, text), bases in bases_of.items():
        is_common = set(bases) == set(found)
        worded[level, code].append(text if is_common else f"On {bases[0]}: {text[0].lower()}{text[1:]}")
    return {key: " ".join(texts) for key, texts in worded.items()}


def _weighing_findings(projections: Projections, weighed: Weighed) -> list[Finding]:
    paid, reported, to_date = projections.paid, projections.reported, np.nan_to_num(projections.to_date)
    stack, both = next(iter(projections.estimates.values())).stack, paid.known & reported.known
    from_paid, from_reported = (((basis.ultimate - to_date) * both).sum(axis=1) for basis in (paid, reported))
    larger, noise = (
        np.maximum(np.abs(from_paid), np.abs(from_reported)),
        (paid.total_noise + reported.total_noise)[:, 0],
    )
    allowed = np.clip(_BEYOND_NOISE * np.sqrt(noise), larger / 3, larger * 2 / 3)
    return [
        warning(
            "bases_disagree",
            np.abs(from_paid - from_reported) > np.maximum(allowed, _IMMATERIAL * np.abs(to_date).sum(axis=1)),
            "Paid and reported give reserves that are far apart. The range allows for it, but find out why: case "
            "reserves may have been set, or claims settled, otherwise than before.",
        ),
        warning(
            "held_to_premium",
            weighed.is_limited,
            lambda at: (
                f"The factors take {stack.name_origins(at)} beyond twice the premium and twice what is reported, so "
                "the ultimate is held there. Check the factors and the premium, or select a model."
            ),
        ),
        remark(
            "one_basis",
            np.full(len(to_date), len(projections.estimates) == 1),
            f"It rests on {next(iter(projections.estimates))} claims alone, so its range is wider.",
        ),
    ]
