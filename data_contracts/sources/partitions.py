"""What the flags make of the columns that folders such as `line=motor` give."""

from collections.abc import Mapping
from dataclasses import replace

from data_contracts.errors import InputError
from data_contracts.readers.fields import CLAIM_FIELDS, Fields, recognised, simplified
from data_contracts.readers.files.source import quote_value, quote_values
from data_contracts.readers.options import ReadOptions
from data_contracts.sources.delivery import DataFile, Delivery

_LINE = {"line": CLAIM_FIELDS["line"]}
_LABELS = {**_LINE, "segment": CLAIM_FIELDS["segment"]}


def partitions_read(partitions: Mapping[str, str], fields: Fields, options: ReadOptions) -> dict[str, str]:
    """Keep those that hold a field, or that a flag names."""
    if options.balances or options.types:  # any of them may be the date of a loss run, or the type
        return dict(partitions)
    named = {simplified(column) for column in (*options.mapping.values(), *options.where)}
    unmapped = {name: field for name, field in fields.items() if name not in options.mapping}
    return {
        column: value
        for column, value in partitions.items()
        if simplified(column) in named or recognised([column], unmapped, {})
    }


def with_flags_applied(delivery: Delivery, fields: Fields, options: ReadOptions) -> Delivery:
    """Leave out the files that --where excludes, and the partitions that should not be columns."""
    for column, wanted in options.where.items():
        delivery = _choose(delivery, column, wanted)
    files = delivery.files
    if delivery.is_one_named_file:  # it may merely be kept in a folder such as year=2024
        files = [replace(file, partitions=partitions_read(file.partitions, _LABELS, options)) for file in files]
    lines = {pair for file in files for pair in partitions_read(file.partitions, _LINE, ReadOptions()).items()}
    if options.line is not None and len(lines) == 1:  # --line names the one line otherwise
        files = [replace(file, partitions=dict(sorted(file.partitions.items() - lines))) for file in files]
    return delivery.only([_without_own_columns(file, fields, options) for file in files])


def _without_own_columns(file: DataFile, fields: Fields, options: ReadOptions) -> DataFile:
    """Drop the partitions that only repeat a column of the file, which is then the same file wherever it lies."""
    if not (read := partitions_read(file.partitions, fields, options)):
        return file
    try:
        table = file.open(replace(options, where={}), lambda cells: recognised(cells, fields, options.mapping))
    except InputError:
        return file  # the reader will say why
    own = [simplified(heading) for heading in table.headings]

    def is_own(column: str) -> bool:
        names = dict(enumerate([simplified(column), *own]))
        rivals = [
            field for name, field in fields.items() if name not in options.mapping and field.candidates({0: names[0]})
        ]
        is_named = names[0] in map(simplified, (*options.mapping.values(), *options.where))
        return names[0] in own or (not is_named and any(field.candidates(names) != [0] for field in rivals))

    repeated = set(filter(is_own, read))
    return replace(file, partitions={name: value for name, value in file.partitions.items() if name not in repeated})


def _choose(delivery: Delivery, column: str, wanted: str) -> Delivery:
    values = [
        next((value for name, value in file.partitions.items() if simplified(name) == simplified(column)), None)
        for file in delivery.files
    ]
    kept = [
        file
        for file, value in zip(delivery.files, values, strict=True)
        if value is None or wanted.strip().casefold() in ("*", value.strip().casefold())
    ]
    if not kept:
        raise InputError(
            f"--where: no folder has {column}={quote_value(wanted)}. Choose from "
            f"{quote_values(sorted(set(filter(None, values))))}."
        )
    left_out = len(values) - len(kept)
    return delivery.only(kept, f"Files left out by --where {column}={wanted}: {left_out:,}.") if left_out else delivery
