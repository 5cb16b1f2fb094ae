// The selection by origin: priors, each method's ultimate and weight, and overrides.

const USUAL_METHOD = /^(default|(\w+\.)?(chain_ladder|bornhuetter_ferguson|cape_cod))$/;
const cellAmount = (value) => (known(value) ? amount(value) : "");
const cellSigned = (value) => (known(value) && amount(value) !== amount(0) ? signed(value) : "");

/** Each column is { heading, cell(row, origin), total(row) }. */
function methodColumns(method, selection, origins) {
  const weigh = (some) => (weight) => change({ do: "weigh", basis: selection.basis, origins: some, method: method.method, weight });
  const typable = (some) => ({ type: typed(weigh(some), { percentAbove: 1 }) });
  const chosen = (origin) => selection.choices[origin]?.[method.method];
  const ultimate = (origin) => chosen(origin)?.ultimate ?? method.ultimates[origin];
  const every = origins.filter((origin) => known(ultimate(origin)));
  return [
    {
      heading: method.name.replace("Bornhuetter-Ferguson", "BF").replace(" on ", "\n"),
      cell: (_, origin) => ({
        text: cellAmount(ultimate(origin)), kind: chosen(origin) ? "apart taken" : "apart idle late",
        title: `Rest ${origin} on ${method.name} alone`, act: known(ultimate(origin)) ? () => weigh([origin])(1) : null,
      }),
      total: () => ({
        text: amount(sum(every.map(ultimate))), kind: "apart late", title: `Rest every origin on ${method.name}`, act: () => weigh(every)(1),
      }),
    },
    {
      heading: "%",
      cell: (_, origin) => ({
        text: chosen(origin)?.weight ? formatNumber(100 * chosen(origin).weight) : "", value: asPercent(chosen(origin)?.weight),
        title: `The weight of ${method.name} in ${origin}`, ...typable([origin]),
      }),
      total: () => ({ title: `The weight of ${method.name} in every origin`, ...typable(every) }),
    },
  ];
}

function originColumns(segment, selection, priors) {
  const plainly = (heading, write, kind) => ({ heading, cell: (row) => ({ text: write(row), kind }), total: (row) => ({ text: write(row), kind }) });
  const override = (origin) => selection.choices[origin]?.override?.ultimate;
  const priorRatio = (origin) => selection.lossRatios[origin] ?? priors[origin] / segment.data[origin]?.premium;
  const restedOn = (origin) => Object.values(selection.lastChoices[origin] ?? {}).filter((choice) => choice.weight)
    .map(({ name, weight }) => (weight < 1 ? `${percent(weight, 0)} ${name}` : name)).join(", ");
  const cdr = (row) => row.cdr_year_end ?? row.cdr_last_close;
  const before = [
    plainly("Selected\nultimate", (row) => cellAmount(row.ultimate), "taken"),
    plainly("Loss\nratio", (row) => (known(row.loss_ratio) ? percent(row.loss_ratio) : "")),
    plainly("Reserve", (row) => cellAmount(row.reserve)),
    plainly("Against\nsaved", (row) => cellSigned(row.change)),
    {
      heading: "Override",
      cell: (_, origin) => ({
        text: cellAmount(override(origin)), value: override(origin), kind: known(override(origin)) ? "decided" : "",
        title: `The ultimate of ${origin}; Delete ends the override`,
        type: typed((ultimate) => change({ do: "override", basis: selection.basis, origin, ultimate }), { isAmount: true }),
      }),
    },
    {
      heading: "Prior\nratio",
      cell: (_, origin) => ({
        text: Number.isFinite(priorRatio(origin)) ? percent(priorRatio(origin)) : "", value: asPercent(selection.lossRatios[origin]),
        kind: origin in selection.lossRatios ? "decided apart" : "apart late", title: `The prior loss ratio of ${origin}`,
        type: typed((ratio) => change({ do: "prior", origin, loss_ratio: ratio }), { percentAbove: 3 }),
      }),
    },
  ];
  const after = report.facts.opening
    ? [
      plainly("CDR", (row) => cellSigned(cdr(row)), "apart"), plainly("Last\nclose", (row) => cellAmount(row.last)),
      { heading: "Rested on", kind: "words", cell: (_, origin) => ({ text: restedOn(origin), kind: "words" }) },
    ]
    : [];
  return { before, after };
}

function selectionTable(segment, position, added) {
  const { basis } = segment.selections[position], grid = new LiveGrid("origins", "The selection by origin");
  const show = (view, exhibits) => {
    const selection = view.selections[position], weighed = new Set(Object.values(selection.choices).flatMap(Object.keys));
    for (const method of weighed) added.add(method);
    const methods = (exhibits?.methods[position] ?? []).filter(({ method }) => USUAL_METHOD.test(method) || added.has(method));
    const { before, after } = originColumns(segment, selection, exhibits?.priors ?? {});
    const columns = [...before, ...methods.flatMap((method) => methodColumns(method, selection, segment.origins)), ...after];
    const label = (origin, at) => origin + (segment.earned[at] < 1 ? ` (${percent(segment.earned[at], 0)})` : "");
    grid.show([
      { kind: "head", cells: [{ text: "Origin" }, ...columns.map(({ heading, kind }) => ({ text: heading, kind }))] },
      ...segment.origins.map((origin, at) => ({
        cells: [{ text: label(origin, at) }, ...columns.map((column) => column.cell(selection.rows[at], origin))],
      })),
      { kind: "total", cells: [{ text: "Total" }, ...columns.map((column) => column.total?.(selection.rows.at(-1)))] },
    ]);
  };
  return { node: [basis && element("div.controls", element("h3", `Selection on ${basis}`)), grid.node], show };
}

function selectionTab(segment) {
  const added = new Set(), tables = segment.selections.map((_, position) => selectionTable(segment, position, added));
  const fields = {
    loss_ratio: field("Prior loss ratio", typed(setOption(null, "loss_ratio"), { percentAbove: 3 }), "For origins without another prior"),
    trend: field("Claims trend a year", typed(setOption(null, "trend"), { percentAbove: 0.5 })),
    decay: field("Cape Cod decay", typed(setOption(null, "decay")), "From 0, the chain ladder, to 1"),
  };
  const more = element("span"), level = element("span.note");
  const show = (view, exhibits) => {
    const { options } = view.patterns[0];
    fields.loss_ratio.show(asPercent(options.loss_ratio));
    fields.trend.show(asPercent(options.trend));
    fields.decay.show(options.decay);
    level.textContent = sentences(
      options.prior_origin && `The loss ratio is at the level of ${options.prior_origin}.`,
      segment.earned.some((share) => share < 1) && "Figures are for what is earned; an override is saved for the whole period.",
    );
    tables.forEach((table) => table.show(view, exhibits));
    const others = new Map((exhibits?.methods ?? []).flat().filter(({ method }) => !USUAL_METHOD.test(method) && !added.has(method)).map(({ method, name }) => [method, name]));
    refill(more, others.size > 0 && choice("Show another method", [["", "Show another method…"], ...others], "", (method) => {
      added.add(method);
      show(view, exhibits);
    }));
  };
  return { node: element("div", element("div.controls", pluck(Object.values(fields), "node"), more, level), pluck(tables, "node")), show };
}

function exhibitsTab() {
  const node = element("div");
  let shown = null;
  const show = (_, exhibits) => {
    if (!exhibits || exhibits === shown) return;
    shown = exhibits;
    refill(node, exhibits.exhibits.map((exhibit) => [...Map.groupBy(exhibit.rows, (row) => row.basis).values()].map((rows) => exhibitBlock(exhibit, rows))));
  };
  return { node, show };
}
