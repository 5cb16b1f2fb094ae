// Each chart is a function from rows to an element, which Plotly fills when it is needed.

const INK = "#1b2a38", GREY = "#5b6875", PALE = "#aab4be", RULE = "#e6eaee", BAND = "rgba(91,104,117,0.16)";
const RELEASE = "#1f6a9a", LOSS = "#cf6418";
const TICKS = { amount: ",~r", share: ".1~%" };

/** Plotly reads labels as HTML of a kind. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const signColour = (value) => (value < 0 ? LOSS : RELEASE);
const hover = (texts) => ({ hovertext: texts, hoverinfo: "text" });
const level = (y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: GREY, width: 1 } });

/** Room for the amounts, and the name of their units above them. */
function amountAxis(values) {
  const margin = 14 + 6.5 * Math.max(written(largest(values)).length, 4);
  const place = { xref: "paper", x: 0, xanchor: "left", xshift: -margin, yref: "paper", y: 1, yanchor: "bottom", yshift: 7 };
  const label = { text: plain(report.facts.unitsName), showarrow: false, borderpad: 0, ...place };
  return { axis: { tickformat: TICKS.amount }, margin, labels: label.text ? [label] : [] };
}

/** At most so many labels, with the last among them. Spare room keeps a few bars from growing fat. */
function categoryAxis(labels, most = 10) {
  const step = Math.ceil(labels.length / most), spare = Math.max(6 - labels.length, 0) / 2;
  const tickvals = labels.filter((_, at) => (labels.length - 1 - at) % step === 0);
  return { type: "category", categoryarray: labels, tickvals, tickangle: 0, range: [-0.6 - spare, labels.length - 0.4 + spare] };
}

function chart(description, height, traces, { x = {}, y = {}, values, margin = {}, annotations = [], ...layout }) {
  const node = withProperties(element("div.chart"), { role: "img", ariaLabel: description });
  const scale = values ? amountAxis(values) : { axis: {}, margin: 44, labels: [] };
  const axis = { fixedrange: true, zeroline: false, gridcolor: RULE, automargin: false };
  const showlegend = traces.some((trace) => trace.name);
  node.style.height = `${height}px`;
  return whenNeeded(node, () =>
    Plotly.newPlot(
      node,
      traces.map((trace) => ({ ...trace, showlegend: Boolean(trace.name) })),
      {
        width: node.clientWidth, height, showlegend, hovermode: "closest", dragmode: false,
        font: { family: getComputedStyle(node).fontFamily, size: 11.5, color: GREY },
        margin: { l: scale.margin, r: 18, t: showlegend || values ? 28 : 10, b: 26, pad: 3, autoexpand: false, ...margin },
        legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal", itemclick: false, itemdoubleclick: false },
        hoverlabel: { bgcolor: "white", bordercolor: PALE, font: { color: INK } },
        paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
        xaxis: { ...axis, showgrid: false, ...x }, yaxis: { ...axis, ...scale.axis, ...y },
        annotations: [...scale.labels, ...annotations], ...layout,
      },
      { displayModeBar: false },
    ),
  );
}

function cdrChart(rows, run, trail) {
  const every = [...pluck(rows, "calendar_year"), ...pluck(trail, "calendar_year")];
  const first = Math.min(...every);
  const years = Array.from({ length: Math.max(...every) - first + 1 }, (_, at) => String(first + at));
  const at = (some) => some.map((row) => String(row.calendar_year));
  const banded = rows.filter((row) => row.months === 12 && known(row.one_year_se));
  const widths = banded.map((row) => 2 * row.one_year_se);
  const told = (row) =>
    `${row.calendar_year}${row.months < 12 ? `, ${row.months} months` : ""}: ${signed(row.cdr)}` +
    (row.new_age_cdr ? `<br>from a new age of the triangle: ${signed(row.new_age_cdr)}` : "");
  const traces = [
    banded.length > 0 && {
      type: "bar", name: "± 2 errors", x: at(banded), base: widths.map((width) => -width),
      y: widths.map((width) => 2 * width), width: 1, marker: { color: BAND }, hoverinfo: "skip",
    },
    {
      type: "bar", x: at(rows), y: pluck(rows, "cdr"), width: 0.55, ...hover(rows.map(told)),
      marker: { color: pluck(rows, "cdr").map(signColour), pattern: { shape: rows.map((row) => (row.months < 12 ? "/" : "")), solidity: 0.5, size: 5 } },
    },
    trail.length > 0 && {
      name: "Trail of the shift", x: at(trail), y: pluck(trail, "expected_cdr"), mode: "lines+markers",
      line: { color: INK, width: 1, dash: "dot" }, marker: { symbol: "diamond", size: 7, color: "white", line: { color: INK, width: 1.2 } },
      ...hover(trail.map((row) => `Expected in ${row.calendar_year}: ${signed(row.expected_cdr)}`)),
    },
  ];
  const mark = run.length > 1 ? runMark(run, run.last_year - first, years.length) : { shapes: [] };
  return chart("CDR by year", 250, traces.filter(Boolean), {
    x: categoryAxis(years), values: [...pluck(rows, "cdr"), ...widths], barmode: "overlay", margin: { b: 54 },
    shapes: [level(0), ...mark.shapes], annotations: mark.annotations,
  });
}

/** A bracket under the years of the current run. */
function runMark({ length, sign }, last, count) {
  const [x0, x1] = [last - length + 0.6, last + 0.4];
  const stroke = (from, to, y0, y1) => ({ type: "line", yref: "paper", ysizemode: "pixel", yanchor: 0, x0: from, x1: to, y0, y1, line: { color: INK, width: 1.2 } });
  const atEdge = length < 0.3 * count && last > count - 3;
  return {
    shapes: [stroke(x0, x1, -28, -28), stroke(x0, x0, -28, -23), stroke(x1, x1, -28, -23)],
    annotations: [{
      text: `${length} ${sign < 0 ? "losses" : "releases"} in a row`, showarrow: false, font: { color: INK },
      x: atEdge ? x1 : (x0 + x1) / 2, xanchor: atEdge ? "right" : "center", yref: "paper", y: 0, yanchor: "top", yshift: -29,
    }],
  };
}

function closeCdrChart(rows) {
  const [x, y] = [pluck(rows, "valuation_date").map(shortDate), pluck(rows, "cdr")];
  const bars = { type: "bar", x, y, marker: { color: y.map(signColour) }, ...hover(x.map((day, at) => `${day}: ${signed(y[at])}`)) };
  return chart("CDR by close", 170, [bars], { x: categoryAxis(x, 12), values: y, shapes: [level(0)], bargap: 0.35 });
}

/** The steps float between two marks, since bars from zero would dwarf them. */
function waterfall(change) {
  const steps = Object.entries(report.facts.steps).filter(([name]) => amount(change[name]) !== amount(0));
  const sizes = steps.map(([name]) => change[name]);
  const levels = sizes.reduce((all, size) => [...all, all.at(-1) + size], [change.opening_reserve]);
  const labels = ["<b>Opening reserve</b>", ...steps.map(([, label]) => label), "<b>Closing reserve</b>"];
  const figures = [`<b>${amount(change.opening_reserve)}</b>`, ...sizes.map(signed), `<b>${amount(change.closing_reserve)}</b>`];
  const colour = ([name]) => (["payments", "new_exposure", "entered_or_left"].includes(name) ? PALE : signColour(-change[name]));
  const traces = [
    {
      type: "bar", orientation: "h", y: sizes.map((_, at) => at + 1), x: sizes, base: levels.slice(0, -1), width: 0.6,
      marker: { color: steps.map(colour), line: { color: steps.map(colour), width: 1 } }, hoverinfo: "skip",
    },
    {
      y: [0, labels.length - 1], x: [levels[0], change.closing_reserve], mode: "markers", hoverinfo: "skip", cliponaxis: false,
      marker: { symbol: "line-ns", size: 13, line: { color: INK, width: 3 } },
    },
  ];
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const pad = 0.04 * (high - low) || 1;
  return chart("Analysis of change", 250, traces, {
    x: { visible: false, range: [low - pad, high + pad] },
    y: { tickvals: labels.map((_, at) => at), ticktext: labels, tickfont: { color: INK, size: 12.5 }, range: [labels.length - 0.5, -0.5], showgrid: false },
    margin: { l: 160, r: 16 + 7.5 * amount(high).length, b: 10 },
    shapes: levels.map((x, at) => ({ type: "line", x0: x, x1: x, y0: at, y1: at + 1, layer: "below", line: { color: PALE, width: 1 } })),
    annotations: figures.map((text, y) => ({
      text, y, xref: "paper", x: 1, xanchor: "left", align: "right", width: 14 + 7.5 * amount(high).length,
      borderpad: 0, showarrow: false, font: { color: INK, size: 12.5 },
    })),
  });
}

function emergenceChart(rows) {
  const x = pluck(rows, "origin");
  const told = hover(rows.map((row) => `${row.origin}: actual ${amount(row.actual)}, expected ${amount(row.expected)}`));
  const traces = [
    { type: "bar", name: "Actual", x, y: pluck(rows, "actual"), marker: { color: PALE }, ...told },
    { name: "Expected", x, y: pluck(rows, "expected"), mode: "markers", marker: { symbol: "line-ew", size: Math.min(16, 220 / x.length), line: { color: INK, width: 2 } }, ...told },
  ];
  return chart("Actual against expected by origin", 250, traces, { x: categoryAxis(x, 7), values: traces.flatMap((trace) => trace.y), shapes: [level(0)] });
}

/** Stands beside a table with a row of 27 pixels for each model. `range` is a row's pair of quantiles. */
function modelChart(rows, range) {
  const spans = (ends) => rows.flatMap((row, at) => (ends(row).every(known) ? [...ends(row).map((x) => [x, at]), [null, null]] : []));
  const stroke = (points, line) => ({ x: pluck(points, 0), y: pluck(points, 1), mode: "lines", line, hoverinfo: "skip" });
  const selected = rows.find((row) => row.model === "selected")?.reserve;
  const traces = [
    stroke(spans(range), { color: GREY, width: 1 }),
    stroke(spans((row) => (known(row.se) ? [row.reserve - row.se, row.reserve + row.se] : [null])), { color: PALE, width: 7 }),
    {
      x: pluck(rows, "reserve"), y: rows.map((_, at) => at), mode: "markers",
      marker: { size: 8, color: INK, symbol: rows.map((row) => (row.segments_left_out > rows[0].segments_left_out ? "circle-open" : "circle")) },
      ...hover(rows.map((row) => `${modelName(row.model)}: ${amount(row.reserve)}`)),
    },
  ];
  return chart("Reserve by model", 27 * rows.length + 26, traces, {
    x: { tickformat: TICKS.amount, nticks: amount(largest(pluck(rows, "reserve"))).length > 7 ? 3 : 5, showgrid: true, tickangle: 0 }, y: { visible: false, range: [rows.length - 0.5, -0.5] },
    margin: { l: 24, r: 24, t: 0 },
    shapes: known(selected) ? [{ type: "line", x0: selected, x1: selected, yref: "paper", y0: 0, y1: 1, layer: "below", line: { color: INK, width: 1, dash: "dot" } }] : [],
  });
}

/** `histories` holds each origin's rows in date order. */
function ultimatesChart(histories) {
  const dates = ascending(distinct(histories.flat(), "valuation_date")).map(shortDate);
  const traces = histories.map((rows, at) => {
    const color = `rgba(27,42,56,${0.3 + (0.7 * (at + 1)) / histories.length})`;
    return {
      x: rows.map((row) => shortDate(row.valuation_date)), y: rows.map((row) => row.ultimate / rows[0].ultimate - 1),
      mode: "lines+markers", line: { color, width: 1.4 }, marker: { color, size: 4 },
      ...hover(rows.map((row) => `${row.origin} at ${shortDate(row.valuation_date)}: ${amount(row.ultimate)}`)),
    };
  });
  const every = traces.flatMap((trace) => trace.y);
  const [low, high] = [Math.min(...every), Math.max(...every)];
  const pad = 0.06 * (high - low) || 0.01, pixels = 214 / (high - low + 2 * pad);
  // Labels are pushed apart from the top down, and back up from the bottom edge.
  const ends = traces.map((trace, at) => ({ text: histories[at][0].origin, y: trace.y.at(-1), x: dates.indexOf(trace.x.at(-1)) })).sort((a, b) => b.y - a.y);
  ends.forEach((end, at) => (end.place = Math.min(end.y, (ends[at - 1]?.place ?? Infinity) - 12 / pixels)));
  ends.forEach((end, at) => (end.place = Math.max(end.place, low - pad + ((ends.length - 1 - at) * 12 + 4) / pixels)));
  return chart("Ultimates by origin over time", 250, traces, {
    x: { ...categoryAxis(dates, 5), range: [-0.3, dates.length - 0.9] }, y: { tickformat: TICKS.share, range: [low - pad, high + pad] },
    margin: { r: 66, l: 50 }, shapes: [level(0)],
    annotations: ends.map(({ text, x, y, place }) => ({
      text, x, y, ax: 16, ay: (y - place) * pixels, xanchor: "left", borderpad: 0, arrowhead: 0, arrowwidth: 0.6, arrowcolor: PALE, standoff: 4, font: { size: 11, color: INK },
    })),
  });
}

function cashFlowChart(rows) {
  const x = pluck(rows, "period_end").map(shortDate);
  const told = hover(rows.map((row, at) => `To ${x[at]}: ${amount(row.payment)}, present value ${amount(row.present_value)}`));
  const traces = [{ type: "bar", x, y: pluck(rows, "payment"), marker: { color: PALE }, ...told }];
  if (rows.some((row) => known(row.present_value))) {
    traces.push({ name: "Present value", x, y: pluck(rows, "present_value"), mode: "markers", marker: { color: INK, size: 6 }, ...told });
  }
  const step = Math.ceil(x.length / 5);
  return chart("Expected payments", 250, traces, {
    x: { ...categoryAxis(x), tickvals: x.filter((_, at) => at % step === 0) }, values: traces[0].y, shapes: [level(0)],
  });
}

function effectChart(rows) {
  const x = pluck(rows, "period");
  const edge = (side) => ({ x, y: rows.map((row) => row.effect + 2 * side * row.effect_error), mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
  const traces = [
    ...(rows.every((row) => known(row.effect_error)) ? [edge(-1), { ...edge(1), name: "± 2 errors", fill: "tonexty", fillcolor: BAND }] : []),
    { name: "Estimated", x, y: pluck(rows, "effect"), mode: "lines", line: { color: INK, width: 1.8 }, ...hover(rows.map((row) => `${row.period}: ${percent(row.effect, 1, true)}`)) },
  ];
  if (rows.some((row) => known(row.observed))) {
    traces.push({ name: "Observed", x, y: pluck(rows, "observed"), mode: "markers", marker: { color: GREY, size: 5, symbol: "circle-open" }, hoverinfo: "x+y" });
  }
  return chart("Diagonal effects", 220, traces, { x: categoryAxis(x, 7), y: { tickformat: TICKS.share }, margin: { l: 50 }, shapes: [level(0)] });
}

function posteriorChart(rows) {
  const x = pluck(rows, "calendar_year").map(String);
  const told = rows.map((row) => `${row.calendar_year}: ${percent(row.probability)}, size ${percent(row.size, 1, true)} ± ${percent(row.size_sd)}`);
  const bars = { type: "bar", x, y: pluck(rows, "probability"), marker: { color: GREY }, ...hover(told) };
  return chart("Chance of each year being that of a shift", 220, [bars], { x: categoryAxis(x, 7), y: { tickformat: ".0%", range: [0, 1.02] }, shapes: [level(0)] });
}

function residualChart(rows, by, title) {
  const labels = ascending(distinct(rows, by));
  const mean = (label) => {
    const values = pluck(rows.filter((row) => row[by] === label), "residual");
    return sum(values) / values.length;
  };
  const told = rows.map((row) => `Origin ${row.origin}, from age ${row.age}: ${written(row.residual, 2)}`);
  const traces = [
    { x: pluck(rows, by).map(String), y: pluck(rows, "residual"), mode: "markers", marker: { color: PALE, size: 4.5 }, ...hover(told) },
    { x: labels.map(String), y: labels.map(mean), mode: "lines", line: { color: INK, width: 1.6 }, hoverinfo: "skip" },
  ];
  return chart(`Residuals by ${title.toLowerCase()}`, 190, traces, {
    x: { ...categoryAxis(labels.map(String), 5), title: { text: title, font: { size: 11.5 }, standoff: 6 } }, margin: { l: 26, b: 44, r: 20 }, shapes: [level(0)],
  });
}

/** `limit` is the KS distance that a true forecast passes one time in twenty, as a share. */
function ppChart(rows, limit) {
  const diagonal = (shift, dash) => ({ type: "line", x0: Math.max(-shift, 0), y0: Math.max(shift, 0), x1: Math.min(1 - shift, 1), y1: Math.min(1 + shift, 1), line: { color: PALE, width: 1, dash } });
  const axis = { range: [0, 1], tickvals: [0, 0.5, 1], tickformat: ".0%", showgrid: true };
  const curve = { x: pluck(rows, "expected_percentile"), y: pluck(rows, "percentile"), mode: rows.length > 40 ? "lines" : "markers", line: { color: INK, width: 1.8 }, marker: { color: INK, size: 4 }, hoverinfo: "x+y", cliponaxis: false };
  return chart("PP plot", 165, [curve], { x: axis, y: axis, margin: { l: 38, r: 16 }, shapes: [diagonal(0, "solid"), diagonal(limit, "dot"), diagonal(-limit, "dot")] });
}
