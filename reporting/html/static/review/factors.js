// The link ratios and factors of each basis, its tail, and the choices behind them beside the last close's.

const factorText = (value) => (known(value) ? formatNumber(value, Math.abs(value) < 100 ? 3 : 0) : "");
const basisName = (basis) => (basis === "paid" ? "Paid" : "Reported");
const OF_PRIORS = ["loss_ratio", "loss_ratios", "trend", "decay", "prior_origin"]; // which both bases share
const setOption = (basis, option) => (value) => change({ do: "set", basis, option, value });

function ratioRows(pattern, origins) {
  const { basis } = pattern, steps = pattern.months.length - 1;
  const ratios = pattern.ratios.map(([origin, step, value, isExcluded, reason]) => ({ origin, step, value, isExcluded, reason }));
  const byStep = Map.groupBy(ratios, (ratio) => ratio.step), byOrigin = Map.groupBy(ratios, (ratio) => ratio.origin);
  const byDiagonal = Map.groupBy(ratios, (ratio) => ratio.origin + ratio.step);
  const shades = new Map([...byStep].map(([step, some]) => [step, shading(pluck(some, "value"), factorText)]));
  const toggle = (what, ratio, some) => () => change({
    do: "exclude", basis, what, origin: origins[ratio.origin], age: ratio.step + 1, excluded: !some.every((each) => each.isExcluded),
  });
  const wider = (ratio) => ({
    r: toggle("origin", ratio, byOrigin.get(ratio.origin)), d: toggle("diagonal", ratio, byDiagonal.get(ratio.origin + ratio.step)),
  });
  const cell = (ratio) => ({
    text: known(ratio.value) ? factorText(ratio.value) : "–", title: ratio.reason ?? "",
    ...(ratio.isExcluded ? { kind: "excluded" } : ratio.reason ? { kind: "idle" } : shades.get(ratio.step)(ratio.value)),
    act: toggle("ratio", ratio, [ratio]), keys: wider(ratio),
  });
  return [...byOrigin].map(([origin, some]) => {
    const cells = Array(steps + 1).fill(null), { r, d } = wider(some[0]);
    for (const ratio of some) cells[ratio.step] = cell(ratio);
    const handle = { text: "↗", kind: "handle", title: "Leave out or take back the diagonal from here", act: d };
    return { cells: [{ text: origins[origin], title: "Leave out or take back this origin", act: r }, handle, ...cells] };
  });
}

function factorRows(pattern) {
  const { basis, factors, months, picks } = pattern;
  const pick = (row, more) => (value) => change({ do: "pick", basis, age: row.age, value, ...more });
  const line = (label, cell, kind, rows = factors) => ({ kind, cells: [label, null, ...rows.map(cell)] });
  const offered = (name, title, kind) => line(
    { text: title, title: "Use this at every age", act: () => change({ do: "average", basis, name }) },
    (row) => known(row[name]) && {
      text: factorText(row[name]), kind: Math.abs(row[name] - row.factor) < 6e-7 ? "taken" : "",
      act: row.is_tail ? null : () => pick(row, { source: title })(row[name]),
    },
    kind,
  );
  const picked = (row, name) => picks[months[row.age - 1]]?.[name];
  const typable = (name) => (row) => {
    const hasTail = known(pattern.options.tail) || known(picked(row, "to_ultimate"));
    const value = row.is_tail ? (hasTail ? Number(row[name]?.toFixed(6)) : null) : picked(row, name);
    const setTail = (factor) => change({ do: "tail", basis, value: factor });
    return {
      text: factorText(row[name]) || "?", title: `Type to pick; Delete takes it back. Now: ${row.factor_from}`, value,
      kind: known(value) ? "decided" : "",
      type: typed(row.is_tail ? setTail : pick(row, { to_ultimate: name === "to_ultimate" })),
    };
  };
  const shown = (write) => (row) => ({ text: write(row), kind: "idle" });
  return [
    ...Object.entries(report.facts.averages).map(([name, title], at) => offered(name, title, at ? "" : "rule")),
    factors.some((row) => known(row.last_factor)) && offered("last_factor", "Last close"),
    // The headings of a long triangle are out of sight by here.
    months.length > 12 && line({ text: "Months" }, shown((row) => (row.is_tail ? "Tail" : `${months[row.age - 1]}-${months[row.age]}`)), "rule"),
    line({ text: "Selected" }, typable("factor"), "total"),
    line({ text: "To ultimate" }, typable("to_ultimate")),
    line({ text: "Share developed" }, shown((row) => (row.to_ultimate ? percent(1 / row.to_ultimate) : ""))),
    ...(pattern.default.length ? ["factor", "to_ultimate"] : []).map((name) => line(
      { text: `Default: ${name.replace("_", " ")}`, title: "The default selection takes your exclusions, picks and tail. Elsewhere it favours recent years." },
      shown((row) => factorText(row[name])), "", pattern.default,
    )),
  ].filter(Boolean);
}

function choiceList(title, choices, basis) {
  const item = ({ option, entry, text, reason }) => element(
    "li",
    basis && option && button("×", () => change({ do: "set", basis: OF_PRIORS.includes(option) ? null : basis, option, entry }), { ariaLabel: `Remove ${text}` }),
    text, reason && element("span.why", ` · ${reason}`),
  );
  return element("div", element("b", title), element("ul", choices.length ? choices.map(item) : element("li.why", "None")));
}

function factorSide(basis, segment) {
  const grid = new LiveGrid("ladder", `${basisName(basis)} link ratios and factors`);
  const averages = ["volume", "simple", "geometric", "regression"].map((name) => [name, name]);
  const average = choice("Average", averages, "volume", (name) => setOption(basis, "average")(name === "volume" ? null : name));
  const latest = field("of latest", typed(setOption(basis, "latest_periods")), "Diagonals; empty for all");
  const result = element("span.note"), choices = element("div.sides.choices");
  const node = element(
    `section.side.${basis}`,
    element("div.controls", element("h3", basisName(basis)), element("label", "Average", average), latest.node, result),
    grid.node, choices,
  );
  const show = (pattern) => {
    const { months, leading, options } = pattern;
    const headings = ["Origin", "", ...months.slice(1).map((end, at) => `${months[at]}-${end}`), "Tail"];
    grid.show([
      { kind: "head", cells: headings.map((text) => ({ text })) }, ...ratioRows(pattern, segment.origins),
      ...(pattern.factors.length ? factorRows(pattern) : []),
    ]);
    average.value = options.average ?? "volume";
    latest.show(options.latest_periods);
    result.textContent = leading ? `${leading.name}: ultimate ${amount(leading.ultimate)}` : "";
    refill(
      choices, choiceList("Today", pattern.choices, basis),
      segment.lastChoices && choiceList(`At ${longDate(report.facts.opening)}`, segment.lastChoices[basis]),
    );
  };
  return { node, show };
}

/** Growth from each age to the next, on a logarithmic scale, where a steady decay is a straight line. */
function tailChart(pattern) {
  const step = report.facts.periodMonths, reach = 2 * pattern.months.length + 5;
  const trace = (name, points, look) => {
    const growing = points.filter(([, factor]) => factor > 1 + 1e-6);
    const told = growing.map(([age, factor]) => `From ${age} months: ${formatNumber(factor, 4)}`);
    return { name: plain(name), x: growing.map(([age]) => age), y: growing.map(([, factor]) => factor - 1), ...hover(told), ...look };
  };
  const traces = [
    trace("Link ratios", pattern.ratios.map(([, at, value]) => [pattern.months[at], value]), { mode: "markers", marker: { color: PALE, size: 5 } }),
    // The last step of a tail holds all that is left, and is no point of its curve.
    ...Object.entries(pattern.curves).map(([name, factors], at) => trace(
      name, factors.slice(0, factors.length > pattern.months.length ? Math.min(reach, factors.length - 1) : reach).map((factor, age) => [(age + 1) * step, factor]),
      { mode: "lines+markers", marker: { size: 4 }, line: { color: at ? LOSS : RELEASE, width: 2, dash: at ? "dot" : "solid" } },
    )),
  ];
  const end = pattern.months.at(-1) - step / 2;
  return chart(`${basisName(pattern.basis)} factors less 1, by age in months`, 330, traces, {
    y: { type: "log", tickformat: ".4~%", dtick: 1 }, margin: { l: 62 },
    shapes: [{ type: "line", yref: "paper", y0: 0, y1: 1, x0: end, x1: end, line: { color: GREY, width: 1, dash: "dash" } }],
  });
}

function tailSide(basis) {
  const kinds = [["", "none given"], ["factor", "a factor"], ["exponential", "exponential"], ["inverse_power", "inverse power"]];
  const setTail = setOption(basis, "tail"), inMonths = (option) => typed((months) => {
    if (months % report.facts.periodMonths) throw new Typo(`Give a multiple of ${report.facts.periodMonths} months.`);
    setOption(basis, option)(months && months / report.facts.periodMonths);
  });
  const kind = choice("Tail", kinds, "", (name) => (name === "factor" ? factor.node.querySelector("input").focus() : setTail(name || null)));
  const factor = field("Factor", typed(setTail)), from = field("From month", inMonths("tail_age"));
  const fitted = field("Fitted from", inMonths("tail_fit_from")), told = element("p.note"), holder = element("div");
  const controls = element("div.controls", element("h3", basisName(basis)), element("label", "Tail", kind), factor.node, from.node, fitted.node);
  const show = (pattern) => {
    const { tail, tail_age: age, tail_fit_from: first } = pattern.options, isCurve = typeof tail === "string";
    kind.value = isCurve ? tail : known(tail) ? "factor" : "";
    factor.show(isCurve ? null : tail);
    from.show(age && age * report.facts.periodMonths);
    fitted.show(first && first * report.facts.periodMonths);
    const tails = [[pattern.leading?.name, pattern.factors], ["Default", pattern.default]].filter(([, rows]) => rows.length);
    told.textContent = `Beyond ${pattern.months.at(-1)} months, right of the dashed line. ` +
      tails.map(([name, rows]) => `${name}: ${formatNumber(rows.at(-1).factor, 4)}.`).join(" ") + " The chart has each factor less 1, if that is above 0.";
    withPlotly(() => refill(holder, tailChart(pattern)));
  };
  return { node: element(`section.side.${basis}`, controls, told, holder), show };
}

let plotlyLoaded = null;

/** Plotly is large, so it is fetched with the first chart. */
function withPlotly(draw) {
  plotlyLoaded ??= new Promise((onload) => document.head.append(withProperties(element("script"), { src: "plotly.js", onload })));
  plotlyLoaded.then(draw);
}

/** A tab with paid and reported side by side. */
function bothBases(makeSide) {
  return (segment) => {
    const sides = segment.patterns.map(({ basis }) => makeSide(basis, segment));
    return { node: element("div.sides", pluck(sides, "node")), show: (view) => sides.forEach((side, at) => side.show(view.patterns[at])) };
  };
}
